"""A result of every kind, under every option, and all that a user can read from each.

The release runs this module too, so it uses only the public names that the release had.
"""

import importlib.util
import warnings

import numpy as np

import planefit


def points():
    """Return 24 rows near one plane, but for three far ones."""
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(24, 3))
    rows[:, 2] = 1 + rows[:, :2] @ [2.0, -0.5] + 0.1 * rows[:, 2]
    rows[:3, 2] += 9
    return rows


def results():
    """Return the results by name. Each is quick, so not all are proved."""
    rows, weights = points(), np.linspace(0, 2, 24)
    gapped = np.vstack([rows, [np.nan, 0, 0]])
    named = np.rec.fromarrays(rows.T.astype(np.float32), names="a,b,y")
    options = {
        "plain": {},
        "response": {"response": 0},
        "bounds": {"bounds": {0: (0, 1.5)}},
        "equality": {"constraints": "a + b = 1", "points": named},
        "origin": {"fit_intercept": False},
        "within": {"normal_within": ([0, 0, 1], 30), "residual": "l2"},
        "parallel": {"parallel_to": ([1, 0, 0], 5), "residual": "l2"},
        "weights": {"sample_weight": weights},
        "weighted loss": {"sample_weight": weights, "aggregator": "quantile:q=0.7"},
        "scale": {"scale": [1, 2, 3], "residual": "l1"},
        "approximate": {"scale": [1, 2, 3], "residual": "ltau-outer:tau=1.5,vertices=12"},
        "features": {"max_features": 1},
        "l0": {"penalty": "l0:alpha=20"},
        "l1": {"penalty": "l1:alpha=2"},
        "l2": {"penalty": "l2:alpha=2"},
        "missing": {"points": gapped, "missing": "drop", "aggregator": "lts"},
        "solver": {"aggregator": "sum", "backend": "highs", "backend_options": {"presolve": "on"}},
    }
    with warnings.catch_warnings(action="ignore"):
        found = {
            name: planefit.fit(**{"points": rows, "prove": False} | given)
            for name, given in options.items()
        }
        found["refit"] = planefit.fit(rows, "vertical", "sum").refit()
        found["intervals"] = planefit.fit(rows).bootstrap(4)
        found["comparison"] = planefit.compare(named, ["vertical", "l2"], ["sos", "lts:k=99"], cv=2)
        found["many of one"] = planefit.fit_many(rows, 1, "l2")
        found["many"] = planefit.fit_many(gapped, 2, "l2", "lts:k=20", missing="drop", prove=False)
        found["many with options"] = planefit.fit_many(
            rows, 2, "vertical", "truncated:threshold=1", sample_weight=weights, prove=False
        )
        if importlib.util.find_spec("sklearn"):
            estimator = planefit.HyperplaneRegressor("l1", "sum", scale=[1, 2, 3])
            found["estimator"] = estimator.fit(rows[:, :2], rows[:, 2], weights)
    return found


def reading(result):
    """Return what a result says, as a flat list. This fills every cache that it has."""
    rows = points()
    if isinstance(result, planefit.Fit):
        result.summary()
        read = [result.beta, result.project(rows), result.inliers, result.names, result.eps90]
        read.append(result.approximation and result.approximation.lower)
    elif isinstance(result, planefit.ManyFit):
        read = [result.labels, *(each for fit in result.fits for each in reading(fit))]
    elif isinstance(result, planefit.Comparison):
        assert repr(result)
        records = [each for record in result.records() for pair in record.items() for each in pair]
        return [*records, result.ranked_by, *reading(result.best)]
    elif isinstance(result, planefit.Model):
        return [result.beta, result.project(rows), result.names, repr(result.about)]
    elif hasattr(result, "fit_"):
        return [result.predict(rows[:, :2]), result.coef_, result.scale, *reading(result.fit_)]
    else:
        return [result.intercept, result.coef, result.level, result.samples, result.unproved]
    proof = result.objective, result.lower_bound, result.gap, result.status, result.stop_reason
    return [*read, *proof, str(result.plan), result.residuals, result.gcod]


def assert_same(found, expected, name, rtol=0.0):
    """Compare two readings."""
    for now, before in zip(found, expected, strict=True):
        if np.asarray(before).dtype.kind == "f":
            np.testing.assert_allclose(now, before, rtol=rtol, atol=rtol, err_msg=name)
        else:
            np.testing.assert_array_equal(now, before, err_msg=name)
