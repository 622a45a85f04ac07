"""Whether a solver's package is installed, found out without importing it."""

from functools import cache
from importlib.util import find_spec


@cache
def is_installed(package: str) -> bool:
    """Say whether `import package` would find something."""
    return find_spec(package) is not None


def missing(package: str, extra: str | None) -> str | None:
    """Return how to install a package that is absent, or None if it is there."""
    if is_installed(package):
        return None
    remedy = (
        f'pip install ".[{extra}]" in the planefit clone' if extra else f"pip install {package}"
    )
    return f"{package} is not installed; run {remedy}"
