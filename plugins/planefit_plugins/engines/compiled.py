"""The decorators that compile a kernel: a plain function of arrays and numbers.

Importing this module loads Numba. So a module with kernels is imported inside the function that
first needs it, and `import planefit` and least squares never pay for it.

A kernel is compiled on its first call, or loaded from `kernel_cache`. Neither counts against a
time limit, and Ctrl-C takes effect between two passes of the compiler.
"""

import gc
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar, cast

import planefit

Function = TypeVar("Function", bound=Callable[..., Any])

_CREATING = frozenset({"empty", "zeros", "ones", "full", "copy"})
_NOTICE = "compiling for a first use; `planefit compile` does it ahead of time"
_OBJECTS_PER_COLLECTION = 100_000


class _HeldInterrupt:
    """A handler for Ctrl-C that passes it on only where Numba can take an exception.

    Raised anywhere, it could leave Numba half imported, or be lost in a callback from LLVM.
    """

    def __init__(self, handler: Callable[..., Any]) -> None:
        self.handler, self.pending = handler, False

    def __call__(self, *_signal: object) -> None:
        self.pending = True

    def release(self) -> None:
        if self.pending and threading.current_thread() is threading.main_thread():
            self.pending = False
            self.handler(signal.SIGINT, None)


@contextmanager
def _setting_up() -> Iterator[None]:
    """Stop the clock, and hold Ctrl-C back until the end or until the compiler's next pass."""
    handler = signal.getsignal(signal.SIGINT)
    with ExitStack() as stack:
        stack.enter_context(planefit.setting_up())
        ours = isinstance(handler, _HeldInterrupt)
        if callable(handler) and not ours and threading.current_thread() is threading.main_thread():
            held = _HeldInterrupt(handler)
            signal.signal(signal.SIGINT, held)
            stack.callback(held.release)
            stack.callback(signal.signal, signal.SIGINT, handler)
        # Numba makes millions of objects, which the collector would go through again and again.
        if 0 < (thresholds := gc.get_threshold())[0] < _OBJECTS_PER_COLLECTION:
            gc.set_threshold(_OBJECTS_PER_COLLECTION)
            stack.callback(gc.set_threshold, *thresholds)
        yield


with _setting_up():
    import numba
    from numba.core import event

    from planefit_plugins.engines.kernel_cache import KernelCache


class _BetweenPasses(event.Listener):  # type: ignore[misc]
    """Lets Ctrl-C through before each pass of the compiler."""

    def on_start(self, _event: object) -> None:
        if isinstance(held := signal.getsignal(signal.SIGINT), _HeldInterrupt):
            held.release()

    def on_end(self, _event: object) -> None:
        pass


class _AnnouncingCache(KernelCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        loaded = super().load_overload(signature, context)
        with planefit.setting_up(_NOTICE if loaded is None else None):
            return loaded


event.register("numba:run_pass", _BetweenPasses())

#: The cache of each kernel that has been imported.
caches: list[KernelCache] = []


def _compiled(function: Function, fastmath: set[str]) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    # Numba's other `fastmath` flags assume that no NaN or infinity occurs, which a proof may not.
    options = {"nogil": True, "error_model": "numpy"}
    # Counting references to arrays costs more than a small kernel's work, and makes threads contend
    # for the counts. Only a kernel that creates an array needs it.
    options["_nrt"] = not _CREATING.isdisjoint(function.__code__.co_names)
    with _setting_up():
        dispatcher = numba.njit(fastmath=fastmath, no_cfunc_wrapper=True, **options)(function)
    dispatcher._cache = _AnnouncingCache(function, repr((options, sorted(fastmath))))
    caches.append(dispatcher._cache)
    dispatcher.compile = _setting_up()(dispatcher.compile)
    # A constant argument would have a type of its own, and so a compilation of its own.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: template(
        tuple(map(numba.types.unliteral, args)), keywords
    )
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function whose operations keep their order. a·b + c may be rounded only once."""
    return _compiled(function, {"contract"})


def summing_kernel(function: Function) -> Function:
    """Compile a function whose sums and products may be taken in any order, to vectorise them."""
    return _compiled(function, {"contract", "reassoc"})
