"""A model as versioned JSON. docs/saving.md defines the format."""

import json
import math
import sys
import zlib
from functools import partial
from typing import Annotated, Any

import numpy as np

from planefit.conversion.labels import array_of
from planefit.errors import InputError
from planefit.formula.design import Design
from planefit.io.write import Path, atomic, name_of
from planefit.problem.plane import Plane
from planefit.results.storage.model import Model, design_of, geometry_of
from planefit.results.storage.separation import SeparationModel, plane_of

FORMAT = "planefit-model"
#: A model is written in the lowest version that holds it, so that a reader which would mistake it
#: for something else asks for an upgrade. Version 2 has a formula, and 3 two classes.
_PLAIN, _FORMULA, _CLASSES = 1, 2, 3
VERSION = _CLASSES
#: The largest file that is read, in bytes. A model takes about 100 for each column.
LARGEST = 2**24

_Label = str | bool | int | float


class _DamagedError(Exception):
    """What is wrong with a file that says it is a model."""


def save(model: Model | SeparationModel, path: Path) -> None:
    """Write a model, whole or not at all."""
    plane = plane_of(model) if isinstance(model, SeparationModel) else geometry_of(model)[0]
    hyperplane = {
        "coefficients": plane.normal.tolist(),
        "anchor": plane.anchor.tolist(),
        "level": float(plane.level),
    }
    fields: dict[str, Any] = {"format": FORMAT, "version": _PLAIN, "names": model.names}
    if isinstance(model, SeparationModel):
        fields |= {"version": _CLASSES, "classes": _plain_labels(model), **hyperplane}
    else:
        direction = geometry_of(model)[1].tolist()
        fields |= {"response": int(model.response), **hyperplane, "direction": direction}
        if (design := design_of(model)) is not None:
            from planefit.results.storage import formula

            fields |= {"version": _FORMULA, "formula": formula.fields_of(design)}
    fields |= {"checksum": _checksum(model), "about": model.about}
    text = json.dumps(fields, indent=2, allow_nan=False)
    with atomic(path) as file:
        file.write(f"{text}\n")


def _plain_labels(model: SeparationModel) -> list[_Label]:
    """Return the two labels as JSON holds them, or refuse those that it would change."""
    labels: list[_Label] = []
    for label in model.classes:
        # The `item` of a date or a duration can be a bare count of nanoseconds.
        plain = label.item() if getattr(label, "dtype", np.dtype("O")).kind in "biufU" else label
        if not isinstance(plain, _Label) or plain in (math.inf, -math.inf):
            raise InputError(
                f"a model file holds labels that are text, finite numbers or booleans, not "
                f"{label!r}; give the labels as text, or pickle the result"
            )
        labels.append(plain)
    return labels


def load(path: Path) -> Model | SeparationModel:
    """Read a model that `Fit.save`, `Separation.save` or `--save` wrote. No code is run.

    Args:
        path: the JSON file.

    Returns:
        A `Model` for a fit, and a `SeparationModel` for a hyperplane between two classes.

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


def parse(content: bytes, name: str) -> Model | SeparationModel:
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


def _checked(fields: dict[str, Any], key: str, kind: Any, rule: str) -> Any:
    """Return a field as a type of msgspec's, or say by which rule the file is damaged."""
    import msgspec

    try:
        return msgspec.convert(fields[key], kind)
    except (KeyError, msgspec.ValidationError):
        raise _DamagedError(f"{key!r} must be {rule}") from None


def _model(fields: dict[str, Any]) -> Model | SeparationModel:
    """Check each field's type, then how they agree, and return the model."""
    import msgspec

    checked, classifies = partial(_checked, fields), fields["version"] == _CLASSES
    finite = Annotated[float, msgspec.Meta(ge=-sys.float_info.max, le=sys.float_info.max)]
    keys = ("coefficients", "anchor") if classifies else ("coefficients", "anchor", "direction")
    lists = [np.array(checked(key, list[finite], "a list of finite numbers")) for key in keys]
    normal, level, d = lists[0], checked("level", finite, "a finite number"), len(lists[0])
    if any(len(each) != d for each in lists) or (d < 2 and not classifies):
        columns = "column" if classifies else "of at least two columns"
        raise _DamagedError(f"its lists must have one number for each {columns}")
    one_for_each = Annotated[tuple[str, ...], msgspec.Meta(min_length=d, max_length=d)]
    names = checked("names", one_for_each | None, f"null, or {d} strings")
    about = checked("about", dict, "an object") if "about" in fields else {}
    plane = Plane(normal, lists[1], level)
    model: Model | SeparationModel
    if classifies:
        label = str | bool | int | finite
        labels = checked("classes", tuple[label, label], "two strings, numbers or booleans")
        model = SeparationModel(names, array_of(labels), about, _plane=plane)
    else:
        index = Annotated[int, msgspec.Meta(ge=0, lt=d)]
        response = checked("response", index, f"a whole number from 0 to {d - 1}")
        design = _design(fields.get("formula")) if fields["version"] == _FORMULA else None
        if design is not None and (names, response) != (design.names, d - 1):
            raise _DamagedError("its columns are not those that its formula makes")
        model = Model(names, response, about, _plane=plane, _direction=lists[2], _design=design)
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


def _checksum(model: Model | SeparationModel) -> str:
    """Cover the values, not the text, so that the file may be reformatted or a column renamed."""
    if isinstance(model, SeparationModel):
        plane = plane_of(model)
        values = [*plane.normal, *plane.anchor, plane.level]
        # A JSON tool may write 1.0 as 1, so every number counts as a float.
        labels = json.loads(json.dumps(_plain_labels(model)), parse_int=float)
        rest = json.dumps([each + 0.0 if type(each) is float else each for each in labels]).encode()
    else:
        (plane, direction), rest = geometry_of(model), b""
        values = [model.response, *plane.normal, *plane.anchor, plane.level, *direction]
        if (design := design_of(model)) is not None:
            from planefit.results.storage import formula

            rest = formula.checksummed(design)
    # Adding 0 turns −0, which some JSON tools lose, into 0.
    covered = (np.array(values) + 0.0).astype("<f8").tobytes()
    return f"{zlib.crc32(covered + rest):08x}"
