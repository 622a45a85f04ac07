"""Results as strict JSON, for the command and for `Comparison.to_json`.

Numbers go through msgspec, which is quick and writes null for NaN. Strings go through the standard
library, since msgspec writes only UTF-8, which has no form for a lone surrogate in a column's name.
"""

import dataclasses
import json
from collections.abc import Mapping

import numpy as np

_NUMBERS = frozenset({int, float, bool, type(None)})


def dumps(value: object) -> str:
    """Return one line of JSON, with null for NaN and infinity, which JSON lacks.

    The value may hold dataclasses, and NumPy's arrays and scalars. The text is ASCII, so that it
    suits any output encoding, and no column's name can hold a code that a terminal would obey.
    """
    import msgspec

    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    elif dataclasses.is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    if isinstance(value, str):
        return json.dumps(value)
    if isinstance(value, Mapping):
        pairs = (f"{json.dumps(str(key))}: {dumps(item)}" for key, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple) and not _NUMBERS.issuperset(map(type, value)):
        return f"[{', '.join(map(dumps, value))}]"
    return msgspec.json.format(msgspec.json.encode(value), indent=0).decode()
