"""The spec key `write=`: a file for each program that a backend is given."""

import os
from pathlib import Path

import planefit


class ProgramFiles:
    """Writes programs to model.lp, model-2.lp, model-3.lp and so on, or nowhere."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        if path is not None and not (
            isinstance(path, str | os.PathLike) and Path(path).suffix.lower() in (".lp", ".mps")
        ):
            raise planefit.InputError(f"write= needs a path ending in .lp or .mps, not {path!r}")
        self._path = None if path is None else Path(path)
        self._count = 0

    def add(self, program: planefit.Program) -> None:
        """Write the next file."""
        if (path := self._path) is not None:
            self._count += 1
            program.write(path.with_stem(f"{path.stem}-{self._count}") if self._count > 1 else path)
