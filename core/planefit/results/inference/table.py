"""`Inference`: a fit's coefficients with their errors, and the tests and intervals that follow."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import special

from planefit.conversion import as_floats
from planefit.errors import InputError, unknown, warn
from planefit.extras import require
from planefit.numerics import Floats
from planefit.results.inference import text
from planefit.results.inference.estimable import breaks_relations
from planefit.results.json_text import dumps
from planefit.results.pickles import Versioned
from planefit.results.storage.model import Model, geometry_of, predicted, predictors_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_COLUMNS = ("estimate", "std_error", "statistic", "p_value", "low", "high")
_KINDS = ("confidence", "prediction")
# A combination of coefficients is fixed if its error is below this fraction of theirs.
_FIXED = 1e-12
# The constraints then forbid the hypothesis if they keep it this many errors from 0, or more.
_FORBIDDEN = 1e-6


@dataclass(frozen=True)
class WaldTest(Versioned):
    """A test that every coefficient of some terms is 0.

    Attributes:
        terms: their names.
        statistic: Wald's statistic over its degrees of freedom, which follows an F distribution.
        df: the degrees of freedom of F's numerator and of its denominator.
        p_value: the chance of a statistic so large, if the coefficients are 0.
    """

    terms: tuple[str, ...]
    statistic: float
    df: tuple[int, float]
    p_value: float

    def __str__(self) -> str:
        return text.of_test(self)


@dataclass(frozen=True, eq=False, repr=False)
class Inference(Versioned):
    """The coefficients of a fit with their standard errors, as `Fit.inference` returns them.

    Each array has one entry for each of `names`. A coefficient that a constraint fixes has the
    error 0. One that the fit did without, because other columns determine its own, has NaN.

    Attributes:
        names: the coefficients' names, as in `Fit.params`.
        estimate: their values, or NaN if the hyperplane is parallel to the response's axis.
        std_error: their standard errors.
        cov: their covariance matrix.
        df: the degrees of freedom of Student's t, for the intervals and the p-values.
        level: the share of samples in which an interval holds the true value.
        method: "classical", "hc3", "jackknife", "sandwich" or "bootstrap".
        description: the method, in a few more words.
        sigma: the scale of the noise. It is the residual standard error after least squares, and
            otherwise `Fit.sigma`.
        normal_angle: the half-angle, in degrees, of the confidence cone about `Fit.normal`, less
            its entries for a formula's factors.
        notes: what to bear in mind in reading these errors.
    """

    names: tuple[str, ...]
    estimate: Floats
    std_error: Floats
    cov: Floats
    df: float
    level: float
    method: str
    description: str
    sigma: float
    normal_angle: float
    notes: tuple[str, ...]
    _model: Model = field(kw_only=True)
    # The places among `names` of each term's coefficients.
    _terms: dict[str, tuple[int, ...]] = field(kw_only=True)
    # A root of `cov`; and one for the response at `_centre` and the slopes, which far from the
    # origin has the digits that a prediction needs.
    _root: Floats = field(kw_only=True)
    _centred_root: Floats = field(kw_only=True)
    _centre: Floats = field(kw_only=True)
    # What the redundant columns are to the others, as `estimable.relations_of` gives it.
    _relations: tuple[Floats, Floats] = field(kw_only=True)
    # Why there is no prediction interval, if there is none.
    _unpredictable: str | None = field(kw_only=True)
    _weighted: bool = field(kw_only=True)
    _shows_cone: bool = field(kw_only=True)

    def __repr__(self) -> str:
        return "\n".join(text.lines(self, cone=self._shows_cone))

    def _repr_html_(self) -> str:
        return text.html(self, cone=self._shows_cone)

    @property
    def statistic(self) -> Floats:
        """Each estimate over its standard error: Student's t."""
        return self.estimate / np.where(self.std_error > 0, self.std_error, np.nan)

    @property
    def p_value(self) -> Floats:
        """The two-sided p-value of the hypothesis that each coefficient is 0."""
        return np.asarray(2 * special.stdtr(self.df, -np.abs(self.statistic)))

    @property
    def low(self) -> Floats:
        """The lower end of each confidence interval."""
        return self.estimate - t_quantile(self.level, self.df) * self.std_error

    @property
    def high(self) -> Floats:
        """The upper end of each confidence interval."""
        return self.estimate + t_quantile(self.level, self.df) * self.std_error

    def test(self, *terms: str) -> WaldTest:
        """Test that every coefficient of these terms is 0, with the other terms left in.

        Args:
            terms: names of a formula's terms, or of coefficients. With none, it tests all but the
                intercept.
        """
        known = {name: (place,) for place, name in enumerate(self.names)} | self._terms
        for term in terms:
            if not isinstance(term, str) or term not in known:
                raise unknown("term", str(term), known)
        terms = terms or tuple(self._terms)
        named = {place for term in terms for place in known[term]}
        places = [place for place in sorted(named) if not math.isnan(self.std_error[place])]
        errors = self.std_error[places]
        if not errors.any():
            raise InputError(f"no coefficient of {terms} has an error, so there is nothing to test")
        units = np.where(errors > 0, errors, 1.0)
        _, sizes, axes = np.linalg.svd(self._root[:, places] / units, full_matrices=False)
        sizes, axes = sizes[free := sizes > _FIXED * sizes[0]], axes[free]
        estimates = self.estimate[places] / units
        along = axes @ estimates
        if np.linalg.norm(estimates - along @ axes) > _FORBIDDEN * max(1, math.hypot(*along)):
            raise InputError(f"the constraints do not let {terms} all be 0; test fewer terms")
        statistic = float(np.mean((along / sizes) ** 2))
        p_value = float(special.fdtrc(len(sizes), self.df, statistic))
        return WaldTest(terms, statistic, (len(sizes), self.df), p_value)

    def predict(
        self,
        new_rows: ArrayLike,
        kind: Literal["confidence", "prediction"] = "confidence",
        *,
        sample_weight: ArrayLike | None = None,
    ) -> Floats:
        """Return an array with the columns fit, low and high, and a row for each new row.

        Low and high are NaN, with a warning, for a row that needs the coefficient of a redundant
        column, such as a combination of levels that no fitted row has.

        Args:
            new_rows: the predictors, as `Fit.predict` takes them.
            kind: "confidence" for an interval that holds the hyperplane's response, or
                "prediction" for one that holds a new row's, if its noise is normal.
            sample_weight: the new rows' weights, which a prediction needs after a weighted fit.
        """
        if kind not in _KINDS:
            raise unknown("kind", str(kind), _KINDS)
        rows, root = predictors_of(self._model, new_rows), self._centred_root
        fitted, offsets = predicted(self._model, rows), rows - self._centre
        errors = np.hypot.reduce(root[:, 0] + offsets @ root[:, 1:].T, axis=1)
        if kind == "prediction":
            errors = np.hypot(errors, self._noise(sample_weight, len(rows)))
        if (beyond := breaks_relations(offsets, *self._relations)).any():
            errors[beyond] = np.nan
            warn(
                f"no interval for {np.count_nonzero(beyond)} of the new rows, first row "
                f"{beyond.argmax() + 1}: the fit did without a redundant column that they need, as "
                "for levels that no fitted row has together. Their fitted values are arbitrary; "
                "fit rows like them too, or use fewer terms"
            )
        reach = t_quantile(self.level, self.df) * np.abs(errors)
        return np.column_stack([fitted, fitted - reach, fitted + reach])

    def _noise(self, sample_weight: ArrayLike | None, count: int) -> Floats | float:
        """Return the standard deviation of each of so many new rows, in the response's units."""
        if self._unpredictable:
            raise InputError(f"this fit has no prediction intervals, because {self._unpredictable}")
        # `sigma` is a distance, which under `scale` is not in those units.
        noise = self.sigma * abs(float(geometry_of(self._model)[1][self._model.response]))
        if sample_weight is None:
            if self._weighted:
                raise InputError("a row's noise depends on its weight; give sample_weight")
            return noise
        weights = as_floats(sample_weight, "sample_weight")
        if weights.shape not in ((), (count,)) or not np.all(weights > 0):
            raise InputError(f"sample_weight must be one positive number, or {count} of them")
        return noise / np.sqrt(weights)

    def records(self) -> list[dict[str, Any]]:
        """Return a dict for each coefficient, from which any library makes a data frame."""
        columns = [getattr(self, key).tolist() for key in _COLUMNS]
        rows = zip(self.names, *columns, strict=True)
        return [dict(zip(("name", *_COLUMNS), row, strict=True)) for row in rows]

    def to_frame(self) -> Any:
        """Return the table as a pandas data frame, indexed by `names`."""
        return require("pandas", "formula").DataFrame(self.records()).set_index("name")

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes by name."""
        about = ("method", "description", "level", "df", "sigma", "normal_angle", "notes")
        return {key: getattr(self, key) for key in (*about, "names", *_COLUMNS, "cov")}

    def to_json(self) -> str:
        """Return `to_dict` as one line of strict JSON, with null for NaN."""
        return dumps(self.to_dict())


def t_quantile(level: float, df: float) -> float:
    """Return the number of standard errors on each side of a two-sided interval."""
    return float(-special.stdtrit(df, (1 - level) / 2))
