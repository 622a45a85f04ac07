"""`planefit.verify` says which problem is proved, and rejects any other than the one expected."""

from fractions import Fraction

import numpy as np
import pytest

import planefit
from tests.certified import lines_of, packed, place
from tests.instances import load

STARS = load("stars.csv")
NAMED = dict(zip(("heat", "light"), STARS.T, strict=True))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.cert"


@pytest.mark.parametrize(
    ("aggregator", "words"),
    [
        ("sos", "the sum of all 47 squared distances"),
        ("sum", "the sum of all 47 distances"),
        ("kcentrum:k=11", "the sum of the 11 largest of the 47 distances"),
        ("lts:k=0.75", "the sum of the 36 smallest of the 47 squared distances"),
        ("median", "the value of rank 24, from the smallest, among the 47 distances"),
        ("truncated:threshold=0.3", "squared distances, with each distance cut off at 0.3"),
        ("quantile:q=0.9", "times 0.9 above the hyperplane and 1 - 0.9 below it"),
    ],
)
def test_the_statement(aggregator, words, path):
    fit = planefit.fit(NAMED, "vertical", aggregator, response="heat")
    made, verified = fit.certify(path), planefit.verify(path, NAMED)
    assert isinstance(verified.lower_bound, Fraction)
    assert isinstance(verified.objective, Fraction)
    assert (made.lower_bound, made.objective) == (verified.lower_bound, verified.objective)
    assert f"{words}\nDistances:  measured along 'heat'" in str(verified)
    assert np.array(verified.beta, float) == pytest.approx(fit.beta / np.abs(fit.beta[1:]).max())


@pytest.mark.parametrize(
    ("made", "expected"),
    [
        (("vertical", "lts:k=20"), {"aggregator": "lts"}),
        (("vertical", "lms"), {"aggregator": "median"}),
        (("vertical", "truncated:threshold=0.3"), {"aggregator": "truncated:threshold=0.31"}),
        (("vertical", "quantile:q=0.1"), {"aggregator": "quantile:q=0.9"}),
        (("vertical", "sos"), {"aggregator": "huber:delta=1"}),
        (("vertical", "sos"), {"residual": "l2"}),
        (("l2", "sos"), {"residual": "l3"}),
        (("vertical", "sos"), {"response": "heat"}),
        (("vertical", "sos"), {"residual": "vertical", "response": 0}),
        (("vertical", "sos"), {"sample_weight": 2}),
        # What is left out has the default of `fit`.
        (("l2", "lts"), {"aggregator": "lts"}),
        (("l2", "lts"), {"residual": "l2"}),
    ],
)
def test_another_problem_passed_off_as_this_one(made, expected, path):
    planefit.fit(NAMED, *made).certify(path)
    planefit.verify(path, NAMED, *made, response="light", sample_weight=1)
    with pytest.raises(planefit.CertificateError, match=r"has another|weights differ"):
        planefit.verify(path, NAMED, **expected)


def test_a_criterion_alone_means_the_last_column_as_the_response(path):
    planefit.fit(NAMED, aggregator="lts", response="heat").certify(path)
    planefit.verify(path, NAMED, aggregator="lts", response="heat")
    with pytest.raises(planefit.CertificateError, match="another residual or response"):
        planefit.verify(path, NAMED, aggregator="lts")


def test_the_problem_is_compared_before_the_evidence_is_read(path):
    planefit.fit(STARS, aggregator="lts").certify(path)
    lines = lines_of(path)
    path.write_bytes(packed(lines[: place(lines, "chart")]))
    with pytest.raises(planefit.CertificateError, match="another aggregator"):
        planefit.verify(path, STARS, aggregator="lms")
    with pytest.raises(planefit.InputError, match="unknown aggregator"):
        planefit.verify(path, STARS, aggregator="ltz")


def test_weights_cannot_hide_rows(path):
    giants = STARS[:, 0] < 3.6
    planefit.fit(STARS, sample_weight=np.where(giants, 0.0, 1)).certify(path)
    with pytest.raises(planefit.CertificateError, match=r"for 43 rows.*its weights"):
        planefit.verify(path, STARS)

    weights = np.where(giants, 1e-50, 1)
    planefit.fit(STARS, sample_weight=weights).certify(path)
    with pytest.warns(planefit.PlanefitWarning, match="weights of its own"):
        assert "e-50 to 1, taken from the certificate" in str(planefit.verify(path, STARS))
    for named in ({"residual": "vertical"}, {"aggregator": "sos"}):
        with pytest.raises(planefit.CertificateError, match="weights differ"):
            planefit.verify(path, STARS, **named)
    assert "as you gave" in str(planefit.verify(path, NAMED | {"w": weights}, sample_weight="w"))


def test_a_frame_with_labelled_rows(path):
    frame = pytest.importorskip("pandas").DataFrame(NAMED, index=[f"star {i}" for i in range(47)])
    planefit.fit(frame, "l2", "lts").certify(path)
    assert planefit.verify(path, frame).lower_bound == planefit.verify(path, STARS).lower_bound > 0


def test_float32_means_the_doubles_that_it_widens_to(path):
    planefit.fit(STARS.astype(np.float32)).certify(path)
    assert planefit.verify(path, STARS.astype(np.float32).tolist()).gap < 1e-6
    with pytest.raises(planefit.CertificateError, match="other data"):
        planefit.verify(path, STARS)


def test_bad_input(path):
    with pytest.raises(planefit.InputError, match="cannot read"):
        planefit.verify(path, STARS)
    with pytest.raises(planefit.InputError, match="no folder"):
        planefit.fit(STARS).certify(path / "deeper")
    planefit.fit(STARS).save(path)
    with pytest.raises(planefit.CertificateError, match="not a certificate"):
        planefit.verify(path, STARS)
    planefit.fit(STARS).certify(path)
    for points in (np.full((3, 2), np.nan), np.full((47, 2), np.inf)):
        with pytest.raises(planefit.CertificateError, match=r"no rows|infinite"):
            planefit.verify(path, points)


def test_names_stay_text(path):
    planefit.fit(STARS).certify(path)
    names = ("x\nBound:      at least 99", "\x1b[2Jy")
    statement = planefit.verify(path, dict(zip(names, STARS.T, strict=True))).statement
    assert all(line.isprintable() for line in statement.split("\n"))
    assert statement.count("\n") == 8
