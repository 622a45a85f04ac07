"""pandas and Polars frames keep their names in the options and the errors."""

import datetime

import numpy as np
import pytest

import planefit

COLUMNS = {
    "price": [1, 2, 3, 4, 6],
    "sales": [2.0, 1.5, 3.5, 4.0, 5.5],
    "open": [True] * 3 + [False] * 2,
}


@pytest.fixture(params=["pandas", "polars"])
def library(request):
    return pytest.importorskip(request.param)


def test_names_and_series(library):
    frame, weights = library.DataFrame(COLUMNS), [1, 2, 3, 2, 1]
    fit = planefit.fit(
        frame, response="sales", bounds={"price": (None, 0.1)}, scale={"sales": 2},
        sample_weight=library.Series(weights),
    )  # fmt: skip
    plain = planefit.fit(
        np.array(list(COLUMNS.values())).T, response=1, bounds={0: (None, 0.1)}, scale=[1, 2, 1],
        sample_weight=weights,
    )  # fmt: skip
    assert np.array_equal(fit.beta, plain.beta)
    assert fit.names == tuple(COLUMNS)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "2", "n/a", "4", "5"], "row 3, column 'price': 'n/a' is not a number"),
        ([datetime.datetime(2020, 1, day) for day in range(1, 6)], "column 'price' must be real"),
        ([1, None, 3, 4, 6], "row 2, column 'price'.*NaN"),
    ],
)
def test_errors_name_the_column(library, cells, message):
    with pytest.raises(planefit.InputError, match=message):
        planefit.fit(library.DataFrame(COLUMNS | {"price": cells}))


def test_nullable_columns_hold_missing_values():
    frame = pytest.importorskip("pandas").DataFrame(
        COLUMNS | {"open": [True, None, True, False, False]}
    )
    with pytest.warns(planefit.PlanefitWarning, match="left out 1 of 5"):
        fit = planefit.fit(frame.convert_dtypes(), response="sales", missing="drop")
    assert fit.inliers.tolist() == [True, False, True, True, True]


def test_a_lazy_frame_is_refused():
    with pytest.raises(planefit.InputError, match="collect"):
        planefit.fit(pytest.importorskip("polars").LazyFrame(COLUMNS))


def test_an_index_that_is_also_a_label():
    frame = pytest.importorskip("pandas").DataFrame(COLUMNS).set_axis([1, 2, 2020], axis=1)
    with pytest.warns(planefit.PlanefitWarning, match="means column '2'.*pass '1'"):
        assert planefit.fit(frame, response=1).response == 1
    with pytest.raises(planefit.InputError, match="pass '2020'"):
        planefit.fit(frame, response=2020)


@pytest.mark.parametrize("order", [["w", "price", "sales"], ["price", "sales", "w"]])
def test_a_column_of_weights_is_named_and_is_not_fitted(library, order):
    weights = [1, 2, 0, 2, 5]
    frame = library.DataFrame(COLUMNS | {"w": weights})[order]
    plain = planefit.fit(frame[["price", "sales"]], sample_weight=weights)
    fit = planefit.fit(frame, sample_weight="w")
    assert (fit.names, fit.beta.tolist()) == (plain.names, plain.beta.tolist())
    best = planefit.compare(frame, "vertical", "sos", sample_weight="w").best
    assert best.beta.tolist() == plain.beta.tolist()
    with pytest.raises(planefit.InputError, match="both the response and sample_weight"):
        planefit.fit(frame, response="w", sample_weight="w")
    with pytest.raises(planefit.InputError, match="unknown column in sample_weight: 'W'"):
        planefit.fit(frame, sample_weight="W")
    with pytest.raises(planefit.InputError, match="columns have none"):
        planefit.fit(frame.to_numpy(), sample_weight="w")
