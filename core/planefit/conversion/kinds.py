"""What a NumPy or Arrow type holds, and what to tell a user if that is not a quantity."""

from enum import Enum
from typing import Any

import numpy as np

from planefit.errors import InputError


class Kind(Enum):
    """What a column holds. Each value is the word for it in a message."""

    NUMBERS = "numbers"
    BOOLEANS = "true and false"
    TEXT = "text"
    DATES = "dates"
    DURATIONS = "durations"
    CATEGORIES = "categories"
    COMPLEX = "complex numbers"
    #: Python objects. The type says nothing, so each cell must be judged.
    OBJECTS = "objects"
    #: Lists, records, binary data, times of day, and the types that other libraries define.
    OTHER = "values of another type"


#: The kinds that hold quantities, or whose cells may.
READABLE = (Kind.NUMBERS, Kind.BOOLEANS, Kind.TEXT, Kind.OBJECTS)


class NotNumericError(InputError, TypeError):
    """A column or a cell holds something other than real numbers.

    It is also a `TypeError`, which is what scikit-learn expects of an estimator in that case.
    """


_NUMPY_KINDS = {
    "i": Kind.NUMBERS, "u": Kind.NUMBERS, "f": Kind.NUMBERS, "b": Kind.BOOLEANS,
    "U": Kind.TEXT, "T": Kind.TEXT, "S": Kind.TEXT, "M": Kind.DATES, "m": Kind.DURATIONS,
    "c": Kind.COMPLEX, "O": Kind.OBJECTS,
}  # fmt: skip
#: For each kind, the tests in `pyarrow.types` that show it. A column of type null is all missing.
_ARROW_TESTS = {
    Kind.NUMBERS: ("is_floating", "is_integer", "is_decimal", "is_null"),
    Kind.BOOLEANS: ("is_boolean",),
    Kind.TEXT: ("is_string", "is_large_string", "is_string_view"),
    Kind.DATES: ("is_date", "is_timestamp"),
    Kind.DURATIONS: ("is_duration",),
    Kind.CATEGORIES: ("is_dictionary",),
}
#: The calls in these work on a column of NumPy, pandas, Polars or Arrow.
_REMEDIES = {
    Kind.DATES: (
        "Convert them to a unit of your choice, such as days since 1970 with "
        '(np.asarray(column, "M8[us]") - np.datetime64(0, "D")) / np.timedelta64(1, "D")'
    ),
    Kind.DURATIONS: (
        "Convert them to a unit of your choice, such as seconds with "
        'np.asarray(column, "m8[us]") / np.timedelta64(1, "s")'
    ),
    Kind.CATEGORIES: (
        "Give a 0/1 column for each category but the first, as pandas' get_dummies and Polars' "
        "to_dummies do with drop_first=True. If the categories are quantities, give "
        "np.asarray(column).astype(float)"
    ),
    Kind.COMPLEX: "Complex data not supported: give the real and imaginary parts as two columns",
}


def kind_of(dtype: Any) -> Kind:
    """Return what a column of this NumPy dtype or Arrow `DataType` holds. No data are read."""
    if isinstance(dtype, np.dtype):
        if dtype.kind == "m" and np.datetime_data(dtype)[0] in ("Y", "M", "generic"):
            return Kind.OTHER  # these have no fixed length
        return _NUMPY_KINDS.get(dtype.kind, Kind.OTHER)
    from pyarrow import types

    if types.is_run_end_encoded(dtype):
        return kind_of(dtype.value_type)
    for kind, tests in _ARROW_TESTS.items():
        if any(getattr(types, test)(dtype) for test in tests):
            return kind
    return Kind.OTHER


def is_float32(dtype: Any) -> bool:
    """Say whether a NumPy dtype or an Arrow `DataType` is a float of at most 32 bits."""
    if isinstance(dtype, np.dtype):
        return dtype.kind == "f" and dtype.itemsize <= 4
    from pyarrow import types

    return bool(types.is_floating(dtype) and dtype.bit_width <= 32)


def refusal(what: str, kind: Kind, dtype: object) -> NotNumericError:
    """Return the error for data of a kind that is no quantity. `what` says where they are."""
    remedy = _REMEDIES.get(kind, "Convert them to numbers, or leave them out")
    return NotNumericError(f"{what} must be real numbers, not {kind.value} ({dtype}). {remedy}")
