"""Compiled kernels on disk, each in a file named after everything that went into it.

Numba's own cache watches only a kernel's own file, so it would run stale code after a change to a
kernel or a constant in another. It is also tied to the path of the install, shares an index
between processes without a lock, and fails where nothing is writable.

Here a file's name is a hash of the sources that the kernel reaches, the constants that it reads,
its argument types, the versions, the processor and Numba's settings. A file is written whole and
never changed. So environments and processes can share a folder, and a stale file is never opened.
"""

import hashlib
import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

#: Where a deployment keeps its kernels, for users who have no cache of their own.
BESIDE_THE_CODE = Path(__file__).parent / "__pycache__" / "kernels"
# The files that are kept of one kernel: room for many environments and releases, but not for ever.
_MOST_VERSIONS = 48
# The libraries that kernels call. Their versions stand for their code.
_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}


def folders() -> list[Path]:
    """Return the folders that are read, in order. The first that can be is also written."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "planefit"), BESIDE_THE_CODE]
    # With no home folder the path is relative, and code must not be loaded from wherever we are.
    personal = Path(user_cache_dir("planefit", appauthor=False))
    return [personal, BESIDE_THE_CODE] if personal.is_absolute() else [BESIDE_THE_CODE]


class KernelCache(NullCache):  # type: ignore[misc]
    """The cache of one kernel, with the methods that Numba's dispatcher calls."""

    def __init__(self, function: Callable[..., Any], options: str) -> None:
        self._function, self._options = function, options
        self._stamp: str | None = None

    def prefix(self) -> str:
        """Return how the names of the files begin that hold this kernel as it now is."""
        # Not computed sooner, since a kernel may call one that is defined after it.
        if self._stamp is None:
            parts = [_toolchain(), self._options, *_ingredients(self._function, set())]
            self._stamp = _digest("\0".join(parts).encode())
        return f"{self._title}-{self._stamp}"

    @property
    def _title(self) -> str:
        module = self._function.__module__.removeprefix("planefit_plugins.engines.")
        return f"{module}.{self._function.__name__}"

    def _name(self, signature: Any, codegen: Any) -> str:
        target = [_described(each) for each in signature], codegen.magic_tuple()
        return f"{self.prefix()}-{_digest(repr(target).encode())}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel, or None if no folder has a sound copy."""
        name = self._name(signature, context.codegen())
        for folder in folders():
            with suppress(OSError):
                if payload := _payload((folder / name).read_bytes()):
                    # Numba's cache would refresh the whole context here, which imports all that
                    # it takes to compile, and scipy.linalg. Running needs only the runtime.
                    rtsys.initialize(context)
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store a compiled kernel. With no writable folder, the next process compiles it again."""
        if result.library.has_dynamic_globals:  # it holds addresses in this process
            return
        payload = dumps(result._reduce())
        name = self._name(signature, result.codegen)
        for folder in folders():
            with suppress(OSError):
                _write_whole(folder / name, _digest(payload).encode() + b"\n" + payload)
                versions = sorted(folder.glob(f"{self._title}-*"), key=os.path.getmtime)
                for old in versions[:-_MOST_VERSIONS]:
                    old.unlink()
                return


def publish(caches: Iterable[KernelCache]) -> list[Path]:
    """Copy these kernels into every folder that can be written, and return those that hold them.

    Whoever runs an install later may not share the cache of the user who compiled it.
    """
    prefixes = tuple(each.prefix() for each in caches)
    files: dict[str, bytes] = {}
    for folder in folders():
        with suppress(OSError):
            files |= {
                path.name: content
                for path in folder.iterdir()
                if path.name.startswith(prefixes) and _payload(content := path.read_bytes())
            }
    holding = []
    for folder in folders() if files else ():
        with suppress(OSError):
            for name, content in files.items():
                if not ((folder / name).exists() and (folder / name).read_bytes() == content):
                    _write_whole(folder / name, content)
            holding.append(folder)
    return holding


def _payload(content: bytes) -> bytes | None:
    """Return what follows a file's checksum, or None if the file is damaged."""
    checksum, _, payload = content.partition(b"\n")
    return payload if checksum == _digest(payload).encode() else None


def _write_whole(path: Path, content: bytes) -> None:
    """Write a file that other processes see either whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


@cache
def _toolchain() -> str:
    """Describe the compiler, and the settings that change its output, such as bounds checks."""
    settings = sorted(
        (name, value)
        for name, value in vars(numba.config).items()
        if name.startswith(("BOUNDSCHECK", "OPT", "DEBUGINFO", "NRT", "EXTEND"))
        or name.endswith(("VECTORIZE", "SVML", "AVX"))
    )
    versions = numba.__version__, llvmlite.__version__, np.__version__
    sources = _source(__file__), _source(str(Path(__file__).with_name("compiled.py")))
    return repr((sys.implementation.cache_tag, versions, settings, sources))


@cache
def _source(path: str) -> str:
    return _digest(Path(path).read_bytes())


def _described(kind: Any) -> object:
    """Describe one of Numba's types. A named tuple's own `repr` leaves out its fields' names."""
    members = [_described(each) for each in getattr(kind, "types", ())]
    return kind, getattr(kind, "instance_class", None), getattr(kind, "fields", None), members


def _names(code: CodeType) -> list[str]:
    """Return the globals and attributes that some code mentions, in its inner functions too."""
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for each in inner for name in _names(each))]


def _ingredients(value: Any, seen: set[Any], names: tuple[str, ...] = ()) -> Iterator[str]:
    """Describe a value that Numba freezes into a kernel, and all that can be reached from it.

    `names` are those that the kernel mentions, which say what it may take from a module.
    """
    value = inspect.unwrap(value) if callable(value) else value
    if isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in _LIBRARIES and (value, names) not in seen:
            seen.add((value, names))
            for name in (name for name in names if name in vars(value)):
                yield from _ingredients(vars(value)[name], seen, names)
    elif isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if value.__module__.partition(".")[0] not in _LIBRARIES and value not in seen:
            seen.add(value)
            code = value.__code__
            # The bytecode guards against a file that has been edited since it was imported.
            yield from (_source(code.co_filename), code.co_code.hex())
            yield repr([each for each in code.co_consts if not isinstance(each, CodeType)])
            names = tuple(_names(code))
            frozen = [value.__globals__[name] for name in names if name in value.__globals__]
            frozen += [cell.cell_contents for cell in value.__closure__ or ()]
            for each in (*frozen, value.__defaults__):
                yield from _ingredients(each, seen, names)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, _digest(value.tobytes())))
    elif isinstance(value, tuple):
        yield repr((type(value), len(value), getattr(value, "_fields", None)))
        for each in value:
            yield from _ingredients(each, seen, names)
    else:
        yield repr(
            (value, getattr(value, "_fields", None), getattr(value, "_field_defaults", None))
        )
