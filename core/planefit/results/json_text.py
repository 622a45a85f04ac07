"""Results as strict JSON, for the command and for `Comparison.to_json`."""

import json
import re
from typing import Any

import numpy as np

# Outside ASCII, and DEL. They can occur only inside a string.
_TO_ESCAPE = re.compile(r"[^\x00-\x7e]+")


def dumps(value: object) -> str:
    """Return one line of JSON, with null for NaN and infinity, which JSON lacks.

    The value may hold dataclasses, and NumPy's arrays and scalars. The text is ASCII, so that it
    suits any output encoding, and no column's name can hold a code that a terminal would obey.
    """
    import msgspec

    compact = msgspec.json.encode(value, enc_hook=_as_builtin)
    text = msgspec.json.format(compact, indent=0).decode()
    return _TO_ESCAPE.sub(lambda found: json.dumps(found[0])[1:-1], text)


def _as_builtin(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"JSON has no form for a {type(value).__name__}")
