"""`planefit.verify`: from any container to the checker, and back to the problem that was meant."""

from __future__ import annotations

from typing import TYPE_CHECKING

from planefit import checker
from planefit.certificates.scope import Criterion, criterion_of, distance_of
from planefit.errors import CertificateError, InputError, warn
from planefit.inputs.columns import column_index
from planefit.inputs.points import table_of
from planefit.inputs.weighting import split_off_weights, weights_of
from planefit.io.write import Path, name_of
from planefit.plugin.registry import installed
from planefit.problem.contracts import Aggregator, Residual

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from planefit.conversion import Table


def verify(
    certificate: Path,
    points: ArrayLike,
    residual: str | Residual | None = None,
    aggregator: str | Aggregator | None = None,
    *,
    response: int | str | None = None,
    sample_weight: ArrayLike | None = None,
) -> checker.Verified:
    """Check a certificate against the data, in exact arithmetic, and return what it proves.

    The certificate states its own problem: print the result to read it. To have any other problem
    rejected, pass the arguments of `fit`. Once `residual` or `aggregator` is given, those that are
    left out have the defaults of `fit`.

    Args:
        certificate: a file from `Fit.certify`.
        points: the data of the fit. Rows with a missing value are left out.
        residual: the distance that you expect.
        aggregator: the criterion that you expect, with its keys.
        response: the response that you expect.
        sample_weight: the weights that you expect. They are needed if any is 0, since a certificate
            cannot leave rows out. Weights that come from the certificate alone give a warning.

    Raises:
        CertificateError: the certificate is no proof, or is of other data or another problem.
        InputError: the file cannot be read, or an argument cannot be used.
    """
    return verify_table(
        certificate, table_of(points), residual, aggregator, response, sample_weight
    )


def verify_table(
    certificate: Path,
    table: Table,
    residual: object,
    aggregator: object,
    response: object,
    sample_weight: object,
) -> checker.Verified:
    """Do the work of `verify`, for points that have been converted."""
    specs = {"residual": residual, "aggregator": aggregator}
    specs = {key: spec for key, spec in specs.items() if spec is not None}
    if specs and sample_weight is None:
        sample_weight = 1.0  # either spec names one whole problem, as it does for `fit`
    if isinstance(sample_weight, str):
        table, sample_weight = split_off_weights(table, sample_weight, response)
    weights = weights_of(sample_weight, len(table.values), "drop")
    name = name_of(certificate)
    try:
        with open(name, "rb") as file:
            content = file.read(checker.MAX_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {name!r}: {error.strerror}") from None

    def compare(head: checker.Head) -> None:
        column = column_index(-1 if response is None else response, table.names, head.d, "response")
        other = _unexpected(head, table, column, **specs) if specs else None
        if not other and response is not None and head.response not in (None, column + 1):
            other = "response"
        if other:
            criterion, distance, _ = head.in_words(table.names)
            raise CertificateError(
                f"{name!r} is rejected: it has another {other} than a fit with your arguments. It "
                f"is about {criterion}, {distance}"
            )

    listed = None if weights is None else weights.tolist()
    try:
        verified, head = checker.check(content, table.values.tolist(), table.names, listed, compare)
    except checker.RejectedError as error:
        raise CertificateError(f"{name!r} is rejected: {error}") from None
    if weights is None and set(head.weights) != {1}:
        warn(
            "the certificate weighs the rows, with weights of its own; give the sample weights "
            "that you expect, to have them compared"
        )
    return verified


def _unexpected(
    head: checker.Head,
    table: Table,
    response: int,
    residual: object = "vertical",
    aggregator: object = "sos",
) -> str | None:
    """Return how the certificate's problem differs from that of `fit` with these arguments."""
    distance = f"response {head.response}" if head.response else "euclidean"
    wanted = installed().resolve(residual, Residual).bind(table.values, response)
    if distance_of(wanted, head.d, response) != distance:
        return "residual or response"
    criterion = installed().resolve(aggregator, Aggregator).bind(head.n, head.d)
    stated = Criterion(head.kind, head.k, head.p, float(head.level))
    return None if criterion_of(criterion, head.n) == stated else "aggregator"
