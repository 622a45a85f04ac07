"""One typed column: what it is judged to hold, and its values."""

import datetime
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planefit.conversion import Kind, NotNumericError, is_float32, kind_of, to_floats

NAN = np.nan


@pytest.mark.parametrize(
    ("column", "kind", "expected"),
    [
        (np.ma.masked_equal([1, -9], -9), Kind.NUMBERS, [1, NAN]),
        (np.ma.masked_equal(["1.5", "none"], "none"), Kind.TEXT, [1.5, NAN]),
        (np.array([True, False]), Kind.BOOLEANS, [1, 0]),
        (np.array([1.5], ">f4"), Kind.NUMBERS, [1.5]),
        (np.array([Decimal("0.1"), None, np.ma.masked], object), Kind.OBJECTS, [0.1, NAN, NAN]),
        (pa.array([1, None], pa.int8()), Kind.NUMBERS, [1, NAN]),
        (pa.chunked_array([[True], [None, False]]), Kind.BOOLEANS, [1, NAN, 0]),
        (pa.array([Decimal("1234567.891"), None]), Kind.NUMBERS, [1234567.891, NAN]),
        (pa.RunEndEncodedArray.from_arrays([2, 3], [5, None]), Kind.NUMBERS, [5, 5, NAN]),
        (pa.nulls(2), Kind.NUMBERS, [NAN, NAN]),
        (pa.array(["2e3", None]), Kind.TEXT, [2000, NAN]),
        (pa.array([7.0, None, 2.0])[1:], Kind.NUMBERS, [NAN, 2]),
    ],
)
def test_quantities(column, kind, expected):
    assert kind_of(getattr(column, "dtype", None) or column.type) is kind
    np.testing.assert_array_equal(to_floats(column, "it"), expected)


@pytest.mark.parametrize(
    ("column", "days"),
    [
        (np.array(["9999-12-31T03", "NaT"], "M8[h]"), [2932896.125, NAN]),
        (np.array(["1970-02"], "M8[M]"), [31]),
        (np.array([10**9], "M8[D]"), [1e9]),
        (np.array(["1969-12-31T12"], "M8[ns]"), [-0.5]),
        (np.array([36, "NaT"], "m8[h]"), [1.5, NAN]),
        (np.ma.array([1, 2], "M8[D]", mask=[1, 0]), [NAN, 2]),
        (pa.array([datetime.date(1970, 1, 3), None]), [2, NAN]),
        (pa.array([43_200], pa.timestamp("s", "Asia/Tokyo")), [0.5]),
        (pa.array([43_200 * 10**9, None], pa.duration("ns")), [0.5, NAN]),
    ],
)
def test_times_are_days_only_on_request(column, days):
    np.testing.assert_array_equal(to_floats(column, "it", times_as_days=True), days)
    with pytest.raises(NotNumericError, match=r"it must be real numbers, not (dates|durations)"):
        to_floats(column, "it")


@given(st.integers(-100_000, 100_000), st.sampled_from(["D", "h", "s", "ms", "us", "ns"]))
def test_a_date_is_the_same_in_every_unit(day, unit):
    dates = np.array([day], "M8[D]").astype(f"M8[{unit}]")
    assert to_floats(dates, "it", times_as_days=True).tolist() == [day]


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (pa.array([10, 20]).dictionary_encode(), "categories"),
        (pa.array([[1.0]]), "another type"),
        (pa.array([5], pa.time32("s")), "another type"),
        (np.array([1], "m8[M]"), "another type"),
        (np.array([1j]), "complex"),
        (np.array([1.0, np.complex64(1)], object), "row 2, it must be real numbers, not complex"),
        (np.array(["1", "2024_01"]), "row 2, it: '2024_01' is not a number"),
        (np.array([10**400], object), "too large"),
    ],
)
def test_what_is_no_quantity(column, message):
    with pytest.raises(NotNumericError, match=message):
        to_floats(column, "it", times_as_days=True)


def test_float32():
    types = np.dtype(">f4"), pa.float32(), np.dtype("i4"), pa.int32(), pa.float64()
    assert [is_float32(each) for each in types] == [True, True, False, False, False]


def test_arrays_and_lists_import_no_library_of_frames():
    code = (
        "import sys, numpy as np; from planefit.conversion import as_table\n"
        "for given in (np.eye(2), np.eye(2, dtype=int), [[1, 2.5]], {'a': [1]}):\n"
        "    as_table(given, 'it')\n"
        "print({'narwhals', 'pyarrow', 'pandas'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
