"""Held-out accuracy of `HyperplaneClassifier`, beside scikit-learn's linear classifiers.

The data are the Breast Cancer Wisconsin (Diagnostic) table of Wolberg, Mangasarian, Street and
Street, as scikit-learn ships it: 569 rows and 30 columns.
"""

import re
import time
import warnings

import numpy as np

import planefit
from tests.benchmarks.measure import table

#: The share of the training rows that is spoilt, and the factor by which each moves outwards.
SPOILT, FAR = 0.1, 5.0
TRIMMED = "anti-kcentrum:k=0.85"


def models():
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import GridSearchCV
    from sklearn.svm import LinearSVC

    found = {}
    for peer in (LogisticRegression(max_iter=1000), LinearSVC(random_state=0)):
        name = f"`{type(peer).__name__}`"
        found[name] = peer
        found[f"{name}, C tuned"] = GridSearchCV(peer, {"C": np.logspace(-3, 2, 6)}, cv=3)
    for residual, aggregator, margin in [
        ("l2", "sum", 0), ("l2", "sum", 0.5), ("l1", "sum", 2), ("l2", TRIMMED, 0),
        ("l2", TRIMMED, 0.5), ("l2", TRIMMED, 1),
    ]:  # fmt: skip
        # A proof under l2 is out of reach in 30 columns, unless the objective is 0.
        found[f"`{residual}`, `{aggregator}`, margin {margin}"] = planefit.HyperplaneClassifier(
            residual, aggregator, margin=margin, prove=residual == "l1"
        )
    return found


def spoilt(points, labels, seed):
    """Move a share of the rows away from the mean, and give them the other label."""
    points, labels, mean = points.copy(), labels.copy(), points.mean(axis=0)
    rows = np.random.default_rng(seed).choice(len(labels), round(SPOILT * len(labels)), False)
    points[rows], labels[rows] = mean + FAR * (points[rows] - mean), 1 - labels[rows]
    return points, labels


def accuracy(only):
    """Five folds, three times over. Only training rows are spoilt, and before they are scaled."""
    from sklearn.datasets import load_breast_cancer
    from sklearn.model_selection import RepeatedStratifiedKFold
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    points, labels = load_breast_cancer(return_X_y=True)
    folds = RepeatedStratifiedKFold(n_splits=5, n_repeats=3, random_state=0)
    folds = list(folds.split(points, labels))
    row = table("Classifier", "Clean, %", "10% mislabelled, %", "Proved", "Seconds a fit")
    for name, model in models().items():
        if not re.search(only, name):
            continue
        pipeline, scores, seconds, proved = make_pipeline(StandardScaler(), model), [], [], []
        for seed, (train, test) in enumerate(folds):
            clean = points[train], labels[train]
            for training in (clean, spoilt(*clean, seed)):
                start = time.process_time()
                with warnings.catch_warnings(action="ignore"):
                    pipeline.fit(*training)
                seconds.append(time.process_time() - start)
                scores.append(100 * pipeline.score(points[test], labels[test]))
                proved += [model.fit_.status == "optimal"] if hasattr(model, "fit_") else []
        both = [
            f"{each.mean():.1f} ± {each.std(ddof=1):.1f}" for each in np.reshape(scores, (-1, 2)).T
        ]
        row(name, *both, f"{sum(proved)} of {len(proved)}" if proved else "", np.median(seconds))
