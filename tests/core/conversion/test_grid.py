"""Containers × kinds of column × entry points. Each gives the plain array's result, or refuses."""

import datetime
import enum
from decimal import Decimal
from functools import cache, partial

import numpy as np
import pyarrow as pa
import pytest
from pytest import importorskip  # noqa: PT013

import planefit

X = np.array([0.0, 1, 1, 0, 1, 0, 0])
Y = np.array([1.0, 3, 4, 2, 5, 1, 0])
#: Row 3 is missing in the columns that have a gap. Beneath a mask it holds a wild value.
GAP = np.arange(7) == 2
WHOLE = X.astype(int)
WITH_NONE = np.where(GAP, None, WHOLE).tolist()
MASKED = np.ma.array(np.where(GAP, -9999, WHOLE), mask=GAP)
DATES = WHOLE.astype("M8[D]").astype("M8[ns]")
DURATIONS = WHOLE.astype("m8[ns]")
Level = enum.IntEnum("Level", {"LOW": 0, "HIGH": 1})


def objects(cells):
    return np.fromiter(cells, dtype=object)


def pandas_series(cells, dtype=None):
    return importorskip("pandas").Series(cells, dtype=dtype)


def polars_series(cells, dtype=None):
    polars = importorskip("polars")
    return polars.Series(cells, dtype=dtype and getattr(polars, dtype))


# Each column equals X ("same"), has a gap, or is refused with the word given.
NUMPY = {
    "float32": ("same", lambda: X.astype("f4")),
    "integers": ("same", lambda: WHOLE),
    "booleans": ("same", lambda: X > 0),
    "decimals": ("same", lambda: objects(map(Decimal, X))),
    "nan": ("gap", lambda: np.where(GAP, np.nan, X)),
    "none": ("gap", lambda: objects(WITH_NONE)),
    "dates": ("dates", lambda: DATES),
    "dates with nat": ("dates", lambda: np.where(GAP, np.datetime64("NaT", "ns"), DATES)),
    "durations": ("durations", lambda: DURATIONS),
    "text": ("not a number", lambda: np.where(X, "yes", "no")),
}
MASKS = {
    "masked": ("gap", lambda: MASKED),
    "masked booleans": ("gap", lambda: np.ma.array(X > 0, mask=GAP)),
    "nothing masked": ("same", lambda: np.ma.array(X)),
}
CELLS = {
    "date objects": ("dates", lambda: objects(DATES)),
    "duration objects": ("durations", lambda: objects(DURATIONS)),
    "enums": ("categories", lambda: objects(map(Level, WHOLE))),
}
PANDAS = {
    "Int64": ("gap", lambda: pandas_series(WITH_NONE, "Int64")),
    "boolean": ("gap", lambda: pandas_series(WITH_NONE, "boolean")),
    "NA objects": ("gap", lambda: pandas_series(WITH_NONE, "Int64").astype(object)),
    "string": ("gap", lambda: pandas_series(WITH_NONE, "Int64").astype("string")),
    "arrow": ("gap", lambda: pandas_series(WITH_NONE, "int64[pyarrow]")),
    "sparse": ("same", lambda: pandas_series(X, "Sparse[float]")),
    "index": ("same", lambda: importorskip("pandas").Index(X)),
    "array": ("gap", lambda: pandas_series(WITH_NONE, "Int64").array),
    "category": ("categories", lambda: pandas_series(WHOLE, "category")),
    "Categorical": ("categories", lambda: pandas_series(WHOLE, "category").array),
    "zoned": ("dates", lambda: pandas_series(DATES).dt.tz_localize("UTC")),
    "periods": ("not a number", lambda: pandas_series(DATES).dt.to_period("D")),
}
POLARS = {
    "null": ("gap", lambda: polars_series(WITH_NONE)),
    "null boolean": ("gap", lambda: polars_series(WITH_NONE).cast(bool)),
    "decimal": ("same", lambda: polars_series(list(map(Decimal, X)))),
    "categorical": ("categories", lambda: polars_series(list(map(str, X)), "Categorical")),
    "date": ("dates", lambda: polars_series(WHOLE).cast(datetime.date)),
    "duration": ("durations", lambda: polars_series(DURATIONS)),
    "lists": ("another type", lambda: polars_series([[x] for x in X])),
}
ARROW = {
    "arrow null": ("gap", lambda: pa.array(WITH_NONE)),
    "arrow boolean": ("gap", lambda: pa.array(WITH_NONE).cast(pa.bool_())),
    "dictionary": ("categories", lambda: pa.array(WHOLE).dictionary_encode()),
    "timestamp": ("dates", lambda: pa.array(DATES)),
    "arrow duration": ("durations", lambda: pa.array(DURATIONS)),
}
COLUMNS = NUMPY | MASKS | CELLS | PANDAS | POLARS | ARROW


def records(columns):
    table = np.ma.empty(7, [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table if any(map(np.ma.isMaskedArray, columns.values())) else table.data


def subclassed(columns):
    return type("Survey", (importorskip("pandas").DataFrame,), {})(columns)


def dataset(columns):
    return importorskip("xarray").Dataset({name: ("row", each) for name, each in columns.items()})


def quantities(columns):
    masked = importorskip("astropy.utils.masked").Masked
    return importorskip("astropy.table").QTable({k: masked(v) for k, v in columns.items()})


# Each container, and the columns that it can hold.
CONTAINERS = {
    "dict": (dict, COLUMNS),
    "tuples": (lambda c: list(zip(*c.values(), strict=True)), NUMPY | MASKS | CELLS | ARROW),
    "masked array": (lambda c: np.ma.column_stack(list(c.values())), MASKS),
    "masked rows": (lambda c: list(np.ma.column_stack(list(c.values()))), MASKS),
    "records": (records, NUMPY | MASKS | CELLS),
    "list of records": (lambda c: list(records(c)), MASKS | {"dates": NUMPY["dates"]}),
    "pandas": (lambda c: importorskip("pandas").DataFrame(c), NUMPY | PANDAS),
    "pandas subclass": (subclassed, PANDAS),
    "polars": (lambda c: importorskip("polars").DataFrame(c), POLARS),
    "arrow table": (pa.table, ARROW),
    "arrow batch": (pa.record_batch, ARROW),
    "xarray": (dataset, NUMPY),
    "astropy": (lambda c: importorskip("astropy.table").Table(c), NUMPY | MASKS),
    "astropy masked": (quantities, MASKS),
}


@cache
def fitted():
    return planefit.fit({"x": X, "y": Y}, "l2")


def regressor():
    importorskip("sklearn")
    return planefit.HyperplaneRegressor()


@cache
def trained():
    return regressor().fit(X[:, None], Y)


# Each entry point, as a function of the container and of the column x.
TABLE_ENTRIES = {
    "fit": lambda table, x: planefit.fit(table({"x": x, "y": Y}), missing="drop").residuals,
    "fit_many": lambda table, x: (
        planefit.fit_many(table({"x": x, "y": Y}), 1, missing="drop").residuals
    ),
    "compare": lambda table, x: (
        planefit.compare(table({"x": x, "y": Y}), "vertical", "sos", missing="drop").best.residuals
    ),
    "predict": lambda table, x: fitted().predict(table({"x": x})),
    "project": lambda table, x: fitted().project(table({"x": x, "y": Y})),
    "distances_to": lambda table, x: fitted().distances_to(table({"x": x, "y": Y})),
    "estimator.fit": lambda table, x: regressor().fit(table({"x": x}), Y).coef_,
    "estimator.predict": lambda table, x: trained().predict(table({"x": x})),
}
COLUMN_ENTRIES = {
    "predict": lambda x: fitted().predict(x),
    "sample_weight": lambda x: planefit.fit(np.c_[Y**2, Y], sample_weight=x, missing="drop").beta,
    "scale": lambda x: planefit.fit(np.eye(8, 7), "l2", scale=x).beta,
    "axis": lambda x: planefit.fit(np.eye(8, 7), "l2", parallel_to=(x, 0)).beta,
    "estimator y": lambda x: regressor().fit(Y[:, None], x).coef_,
    "estimator weight": lambda x: regressor().fit(Y[:, None], Y**2, sample_weight=x).coef_,
    "estimator score": lambda x: trained().score(Y[:, None], x),
}


def result_of(call, column):
    """Return the call's result, or the start of its error. The end may show the argument."""
    try:
        return call(column)
    except planefit.InputError as error:
        return str(error)[:40]


@cache
def plain_result(entry, outcome, on_table):
    """Return what an entry point gives for the plain array, with NaN in any gap."""
    call = partial(TABLE_ENTRIES[entry], stacked) if on_table else COLUMN_ENTRIES[entry]
    result = result_of(call, X if outcome == "same" else np.where(GAP, np.nan, X))
    # A gap may be an error. Otherwise only the 0 in X is one, as a scale.
    assert outcome == "gap" or entry == "scale" or not isinstance(result, str)
    return result


def check(entry, call, column, outcome, on_table):
    """Assert that `call(column)` refuses for the right reason, or does as for a plain array."""
    if outcome in ("same", "gap"):
        expected = plain_result(entry, outcome, on_table)
        np.testing.assert_array_equal(result_of(call, column), expected, err_msg=entry)
    else:
        with pytest.raises(planefit.InputError, match=outcome):
            call(column)


def stacked(columns):
    return np.column_stack(list(columns.values()))


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning", "ignore:X has feature names")
@pytest.mark.parametrize(
    ("container", "name"), [(each, name) for each in CONTAINERS for name in CONTAINERS[each][1]]
)
def test_tables(container, name):
    table, (outcome, column) = CONTAINERS[container][0], COLUMNS[name]
    for entry, call in TABLE_ENTRIES.items():
        check(entry, partial(call, table), column(), outcome, on_table=True)


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@pytest.mark.parametrize("name", COLUMNS)
def test_single_columns(name):
    outcome, column = COLUMNS[name]
    for entry, call in COLUMN_ENTRIES.items():
        check(entry, call, column(), outcome, on_table=False)
