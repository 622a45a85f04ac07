"""Optional packages, imported when first used."""

from importlib import import_module
from typing import Any

from planefit.errors import PlanefitError


class MissingExtraError(PlanefitError, ImportError):
    """A feature needs a package that is not installed."""


def require(module: str, extra: str) -> Any:
    """Return a module, or raise with the command that installs the extra that brings it."""
    package = module.partition(".")[0]
    try:
        import_module(package)
        return import_module(module)
    except ImportError as error:
        fault = "is not installed" if error.name == package else f"cannot be loaded ({error})"
        raise MissingExtraError(
            f'{package} {fault}; run pip install ".[{extra}]" in the planefit clone'
        ) from error
