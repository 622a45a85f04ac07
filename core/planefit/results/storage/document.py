"""A model as versioned JSON. docs/saving.md defines the format."""

import json
import sys
import zlib
from typing import Annotated, Any

import numpy as np

from planefit.errors import InputError
from planefit.formula.design import Design
from planefit.io.write import Path, atomic, name_of
from planefit.problem.plane import Plane
from planefit.results.storage.model import Model, design_of, geometry_of

FORMAT = "planefit-model"
#: Version 2 adds a formula. A model without one is written as version 1, which older readers take.
VERSION = 2
#: The largest file that is read, in bytes. A model takes about 100 for each column.
LARGEST = 2**24


class _DamagedError(Exception):
    """What is wrong with a file that says it is a model."""


def save(model: Model, path: Path) -> None:
    """Write a model, whole or not at all."""
    plane, direction = geometry_of(model)
    fields = {
        "format": FORMAT,
        "version": 1,
        "names": model.names,
        "response": int(model.response),
        "coefficients": plane.normal.tolist(),
        "anchor": plane.anchor.tolist(),
        "level": float(plane.level),
        "direction": direction.tolist(),
        "checksum": _checksum(model),
        "about": model.about,
    }
    if (design := design_of(model)) is not None:
        from planefit.results.storage import formula

        fields |= {"version": VERSION, "formula": formula.fields_of(design)}
    text = json.dumps(fields, indent=2, allow_nan=False)
    with atomic(path) as file:
        file.write(f"{text}\n")


def load(path: Path) -> Model:
    """Read a model that `Fit.save` or `planefit fit --save` wrote. No code is run.

    Args:
        path: the JSON file.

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
    """Return the JSON value, or None for a file of another kind. Editors may have saved UTF-16."""
    try:
        return json.loads(content, parse_int=_whole_number)
    except (ValueError, RecursionError) as error:
        if FORMAT.encode() in content:
            raise _DamagedError(f"it is cut short, or is not JSON ({error})") from None
        return None


def _whole_number(digits: str) -> int | float:
    """Read a very long one as a float: older versions of msgspec crash on one that overflows."""
    return int(digits) if len(digits) < sys.float_info.max_10_exp else float(digits)


def _model(fields: dict[str, Any]) -> Model:
    """Check each field's type, then how they agree, and return the model."""
    import msgspec

    def checked(key: str, kind: Any, rule: str) -> Any:
        try:
            return msgspec.convert(fields[key], kind)
        except (KeyError, msgspec.ValidationError):
            raise _DamagedError(f"{key!r} must be {rule}") from None

    finite = Annotated[float, msgspec.Meta(ge=-sys.float_info.max, le=sys.float_info.max)]
    normal, anchor, direction = (
        np.array(checked(key, list[finite], "a list of finite numbers"))
        for key in ("coefficients", "anchor", "direction")
    )
    level, d = checked("level", finite, "a finite number"), len(normal)
    if not 2 <= d == len(anchor) == len(direction):
        raise _DamagedError("its lists must have one number for each of at least two columns")
    one_for_each = Annotated[tuple[str, ...], msgspec.Meta(min_length=d, max_length=d)]
    names = checked("names", one_for_each | None, f"null, or {d} strings")
    index = Annotated[int, msgspec.Meta(ge=0, lt=d)]
    response = checked("response", index, f"a whole number from 0 to {d - 1}")
    about = checked("about", dict, "an object") if "about" in fields else {}
    design = _design(fields.get("formula")) if fields["version"] > 1 else None
    if design is not None and (names, response) != (design.names, d - 1):
        raise _DamagedError("its columns are not those that its formula makes")
    plane = Plane(normal, anchor, level)
    model = Model(names, response, about, _plane=plane, _direction=direction, _design=design)
    if fields.get("checksum") != _checksum(model):
        raise _DamagedError("its numbers do not match its checksum")
    with np.errstate(all="ignore"):
        if not (normal.any() and np.isfinite(model.beta).all()):
            raise _DamagedError("its numbers define no hyperplane")
    return model


def _design(fields: object) -> Design:
    from planefit.results.storage import formula

    try:
        return formula.design_in(fields)
    except InputError as error:
        raise _DamagedError(error) from None


def _checksum(model: Model) -> str:
    """Cover the values, not the text, so that the file may be reformatted or a column renamed."""
    plane, direction = geometry_of(model)
    values = np.array([model.response, *plane.normal, *plane.anchor, plane.level, *direction])
    # Adding 0 turns −0, which some JSON tools lose, into 0.
    covered = (values + 0.0).astype("<f8").tobytes()
    if (design := design_of(model)) is not None:
        from planefit.results.storage import formula

        covered += formula.checksummed(design)
    return f"{zlib.crc32(covered):08x}"
