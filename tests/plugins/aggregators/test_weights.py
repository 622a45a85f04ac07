"""The λ and p that each spec stands for."""

import numpy as np
import pytest

from planefit.api import build_problem


def weights(spec, n=7):
    return build_problem(np.zeros((n, 2)), "vertical", spec).weights


@pytest.mark.parametrize(
    ("spec", "lambdas", "p"),
    [
        ("sum", "1111111", 1),
        ("lad", "1111111", 1),
        ("sos", "1111111", 2),
        ("ols", "1111111", 2),
        ("max", "0000001", 1),
        ("kcentrum", "0001111", 1),
        ("kcentrum:k=2", "0000011", 1),
        ("anti-kcentrum", "1110000", 1),
        ("median", "0001000", 1),
        ("lms", "0001000", 2),
        ("lqs:k=5", "0000100", 2),
        ("lts", "1111100", 2),
        ("lts:k=1", "1000000", 2),
        ("lts:k=1.0", "1111111", 2),
        ("lts:k=0.5", "1111000", 2),
        ("trimmed:low=1,high=2", "0111100", 1),
        ("trimmed:high=0.2", "1111100", 1),
        ("ordered:lambdas=0 1 2 0 4 0 0", "0120400", 1),
    ],
)
def test_spec(spec, lambdas, p):
    assert weights(spec).lambdas.tolist() == list(map(int, lambdas))
    assert weights(spec).p == p
    assert weights(f"{spec}{',' if ':' in spec else ':'}p=2.5").p == 2.5


@pytest.mark.parametrize("percent", range(1, 101))
def test_shares_are_rounded_up_in_exact_arithmetic(percent):
    assert weights(f"lts:k={percent / 100}", 100).kept == percent
