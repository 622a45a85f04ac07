"""Making a certificate: state the problem, ask the formulations for evidence, and check it all."""

import gzip
from collections.abc import Iterator
from fractions import Fraction
from typing import NoReturn

from planefit import checker
from planefit.certificates.scope import stated
from planefit.errors import CertificateError, NoPlanError, warn
from planefit.io.write import Path, atomic, check_targets
from planefit.plugin.claim import Claim
from planefit.plugin.context import Clock, Context
from planefit.plugin.contracts import Formulation
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.plugin.threads import one_blas_thread
from planefit.solve.outcome import Outcome

#: The claimed bound is the fit's own, or this share below the objective if that is less. It is the
#: gap at which a search with the default `tol` closes its boxes, and leaves the evidence, which is
#: found in floating point, room for its rounding.
SLACK = 5e-7


def certify(outcome: Outcome, path: Path) -> checker.Verified:
    """Write the certificate of a proved fit, once the checker has accepted it."""
    problem = outcome.problem
    distance, criterion = stated(problem)
    if outcome.status != "optimal":
        raise CertificateError(
            f"cannot certify a fit that is not proved: its stop_reason is {outcome.stop_reason!r}. "
            "Its summary says how to get a proof"
        )
    check_targets([path])
    claim = Claim(problem, min(outcome.lower_bound, outcome.objective * (1 - SLACK)), *criterion)
    table = problem.points.tolist()
    lines = [
        f"planefit-certificate {checker.VERSION}",
        f"shape {problem.n} {problem.d}",
        f"sha256 {checker.digest(table)}",
        distance,
        *_criterion_lines(claim),
        " ".join(map(str, ["hyperplane", *_hyperplane(claim, outcome)])),
        f"bound {float(claim.bound)!r}",
        *_evidence(claim, outcome),
        "",
    ]
    # Without a date, the same fit gives the same bytes.
    content = gzip.compress("\n".join(lines).encode("ascii"), compresslevel=6, mtime=0)
    try:
        verified, _ = checker.check(content, table, problem.names, claim.weights.tolist())
    except checker.RejectedError as error:
        raise _failure(claim, f"the checker refuses it, since {error}") from None
    if claim.bound and abs(verified.objective / Fraction(outcome.objective) - 1) > SLACK:
        exact = checker.shown(verified.objective)
        raise _failure(claim, f"the fit's objective {outcome.objective:.12g} is exactly {exact}")
    with atomic(path, binary=True) as file:
        file.write(content)
    if verified.gap == 1:
        warn(
            "the fit is exact only to within rounding, so the certificate proves no more than that "
            f"its objective is {checker.shown(verified.objective, digits=2)}, and that none is "
            "below 0"
        )
    return verified


def _criterion_lines(claim: Claim) -> Iterator[str]:
    yield f"{claim.kind} {claim.level or claim.k!r}"
    if claim.kind == "rank":
        yield f"power {claim.p}"
    if claim.problem.sample_weight is not None:
        yield from (f"weight {weight!r}" for weight in claim.weights.tolist())


def _hyperplane(claim: Claim, outcome: Outcome) -> list[int]:
    """Return the fit's β. If a hyperplane holds the kept rows exactly, β is moved onto that."""
    plane, problem = outcome.plane, claim.problem
    beta = claim.coefficients(plane.normal, plane.anchor, plane.level)
    if claim.bound == 0:
        kept = (row for row, keep in zip(claim.rows, outcome.kept, strict=True) if keep)
        basis = claim.null_space(kept, len(beta))
        exact = [
            sum((beta[j] * vector[i] / vector[j] for j, vector in basis.items()), Fraction(0))
            for i in range(len(beta))
        ]
        if any(entry and length for entry, length in zip(exact[1:], problem.lengths, strict=True)):
            beta = exact
    return claim.integers(beta)


@one_blas_thread()
def _evidence(claim: Claim, outcome: Outcome) -> list[str]:
    """Return the lines that the first formulation to offer any has found."""
    problem = claim.problem
    if claim.bound == 0 or (claim.kind == "smallest" and claim.k == problem.n):
        return []  # the checker needs no help with these
    for plugin in installed().classes(Formulation):
        if plugin.evidence is Formulation.evidence:
            continue
        context = Context(problem, Settings(), None, Clock(), _no_subproblems)
        context.report(outcome.plane)
        try:
            lines: list[str] | None = plugin().evidence(claim, context)
        except NoPlanError as error:
            raise _failure(claim, str(error)) from None
        if lines is not None:
            return lines
    raise CertificateError("no installed formulation finds evidence for this criterion")


def _no_subproblems(*_: object) -> NoReturn:
    raise NoPlanError("a search for evidence cannot have subproblems solved")


def _failure(claim: Claim, cause: str) -> CertificateError:
    """Return the error for a fit in scope that gets no certificate."""
    problem, advice = claim.problem, ""
    if problem.redundant and len(claim.null_space(claim.rows, problem.d + 1)) < len(
        problem.redundant
    ):
        advice = (
            ". Some predictors are collinear to within rounding, but not exactly. The fit does "
            "without them, whereas a certificate covers every hyperplane: leave them out"
        )
    return CertificateError(f"cannot certify this fit: {cause}{advice}")
