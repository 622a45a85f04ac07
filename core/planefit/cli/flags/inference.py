"""The flags that ask for standard errors."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from planefit.cli import console
from planefit.cli.flags.declare import flag
from planefit.cli.flags.search import SolverFlags
from planefit.errors import InputError
from planefit.results.fit import Fit
from planefit.results.many_fit import ManyFit

if TYPE_CHECKING:
    from planefit.results.inference.table import Inference


@dataclass(frozen=True)
class InferenceFlags:
    """Whether `planefit fit` prints `Fit.inference`, and with what arguments."""

    inference: Annotated[
        bool, flag("--inference", says="Add standard errors, intervals and the normal's cone.")
    ] = False
    level: Annotated[
        float | None, flag("--level", value="SHARE", says="Their confidence level. Default: 0.95.")
    ] = None
    inference_method: Annotated[
        str | None,
        flag("--inference-method", value="NAME", says="Their method, such as hc3 or bootstrap."),
    ] = None

    def check(self, *, one_fit: bool) -> None:
        """Refuse, before any work, flags that cannot be obeyed."""
        if not self.inference:
            if self.level is not None or self.inference_method is not None:
                raise InputError("--level and --inference-method belong to --inference; add it")
            return
        from planefit.results.inference.choice import check_method
        from planefit.results.statistics.resampling import checked_level

        if not one_fit:
            raise InputError("--inference is for one hyperplane; leave out --count and --by")
        checked_level(self._level)
        check_method(self.inference_method or "auto")

    @property
    def _level(self) -> float:
        return 0.95 if self.level is None else self.level

    def table(self, result: Fit | ManyFit, search: SolverFlags) -> "Inference | None":
        """Return the table, if it was asked for. A bootstrap has the search's seed and workers."""
        if not (self.inference and isinstance(result, Fit)):
            return None
        method = self.inference_method or "auto"
        with search.workers(), console.output_diverted():
            return result.inference(
                self._level, method=method, seed=search.seed, n_jobs=search.n_jobs
            )
