"""The decorators that compile a kernel: a plain function of arrays and numbers.

Importing this module loads Numba. So a module with kernels is imported inside the function that
first needs it, and `import planefit` and least squares never pay for it.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled(function: Function, fastmath: set[str]) -> Function:
    # Numba's other `fastmath` flags assume that no NaN or infinity occurs, which a proof may not.
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=fastmath)
    return cast(Function, compiler(function))


def kernel(function: Function) -> Function:
    """Compile a function whose operations keep their order. a·b + c may be rounded only once."""
    return _compiled(function, {"contract"})


def summing_kernel(function: Function) -> Function:
    """Compile a function whose sums and products may be taken in any order, to vectorise them."""
    return _compiled(function, {"contract", "reassoc"})
