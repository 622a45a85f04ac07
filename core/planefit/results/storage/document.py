"""A model as versioned JSON. docs/saving.md defines the format."""

import json
import math
import zlib
from typing import Any

import numpy as np

from planefit.errors import InputError
from planefit.io.write import Path, atomic, name_of
from planefit.numerics import Floats
from planefit.problem.plane import Plane
from planefit.results.storage.model import Model

FORMAT = "planefit-model"
VERSION = 1
#: Bytes. A model takes about 100 for each column.
LARGEST = 2**24


class _DamagedError(Exception):
    """What is wrong with a file that says it is a model."""


def save(model: Model, path: Path) -> None:
    """Write a model, whole or not at all."""
    plane = model._plane
    fields = {
        "format": FORMAT,
        "version": VERSION,
        "names": model.names,
        "response": int(model.response),
        "coefficients": plane.normal.tolist(),
        "anchor": plane.anchor.tolist(),
        "level": float(plane.level),
        "direction": model._direction.tolist(),
        "checksum": _checksum(model),
        "about": model.about,
    }
    text = json.dumps(fields, indent=2, allow_nan=False)
    with atomic(path) as file:
        file.write(f"{text}\n")


def load(path: Path) -> Model:
    """Read a model that `Fit.save` or `planefit fit --save` wrote. No code is run.

    Raises:
        InputError: the file is absent, is not a model, is damaged, or needs a newer planefit.
    """
    name = name_of(path)
    try:
        with open(name, "rb") as file:
            content = file.read(LARGEST + 1)
    except OSError as error:
        raise InputError(f"cannot read the model {name!r}: {error.strerror}") from error
    return parse(content, name)


def parse(content: bytes, name: str) -> Model:
    """Return the model in a file's bytes."""
    foreign = f"{name!r} is not a planefit model"
    remedy = "give a file that 'planefit fit --save' or Fit.save wrote"
    if len(content) > LARGEST:
        raise InputError(f"{foreign}: it is over the limit of {LARGEST >> 20} MiB; {remedy}")
    try:
        fields = _decoded(content)
        if not isinstance(fields, dict) or fields.get("format") != FORMAT:
            raise InputError(f"{foreign}; {remedy}")
        version = fields.get("version")
        if type(version) is not int or version < 1:
            raise _DamagedError("'version' must be a whole number from 1")
        if version > VERSION:
            raise InputError(
                f"{name!r} is a model of version {version}, and this planefit reads up to "
                f"version {VERSION}; upgrade planefit"
            )
        return _model(fields)
    except _DamagedError as fault:
        raise InputError(
            f"the model {name!r} is damaged: {fault}; restore it, or fit and save it again"
        ) from None


def _decoded(content: bytes) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        if FORMAT.encode() in content:
            raise _DamagedError(f"it is cut short, or is not JSON ({error})") from None
        return None


def _model(fields: dict[str, Any]) -> Model:
    normal, anchor, direction = (
        _numbers(fields.get(key), f"{key!r} must be a list of finite numbers")
        for key in ("coefficients", "anchor", "direction")
    )
    (level,) = _numbers([fields.get("level")], "'level' must be a finite number")
    d, names, response = len(normal), fields.get("names", False), fields.get("response")
    if not 2 <= d == len(anchor) == len(direction):
        raise _DamagedError("its lists must have one number for each of at least two columns")
    if names is not None and not (
        isinstance(names, list) and len(names) == d and all(isinstance(n, str) for n in names)
    ):
        raise _DamagedError(f"'names' must be null, or {d} strings")
    if type(response) is not int or not 0 <= response < d:
        raise _DamagedError(f"'response' must be a whole number from 0 to {d - 1}")
    if not isinstance(about := fields.get("about", {}), dict):
        raise _DamagedError("'about' must be an object")
    plane = Plane(normal, anchor, float(level))
    columns = None if names is None else tuple(names)
    model = Model(columns, response, about, _plane=plane, _direction=direction)
    if fields.get("checksum") != _checksum(model):
        raise _DamagedError("its numbers do not match its checksum")
    with np.errstate(all="ignore"):
        if not (normal.any() and np.isfinite(model.beta).all()):
            raise _DamagedError("its numbers define no hyperplane")
    return model


def _numbers(values: object, rule: str) -> Floats:
    try:
        if isinstance(values, list) and all(
            type(value) in (int, float) and math.isfinite(value) for value in values
        ):
            return np.array([float(value) for value in values])
    except OverflowError:
        pass  # a whole number beyond the range of a float
    raise _DamagedError(rule)


def _checksum(model: Model) -> str:
    """Cover the values, not the text, so that the file may be reformatted or a column renamed."""
    plane = model._plane
    values = np.array(
        [model.response, *plane.normal, *plane.anchor, plane.level, *model._direction]
    )
    # Adding 0 turns −0, which some JSON tools lose, into 0.
    return f"{zlib.crc32((values + 0.0).astype('<f8').tobytes()):08x}"
