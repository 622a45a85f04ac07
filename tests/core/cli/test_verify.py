"""`planefit fit --certificate` and `planefit verify`."""

import pytest

from tests.instances import SHIPPED

STARS = SHIPPED / "stars.csv"


def test_a_certificate_is_written_and_checked(run, tmp_path):
    path = tmp_path / "stars.cert"
    assert run("fit", STARS, "--aggregator", "lts", "--certificate", path).code == 0
    code, out, err = run("verify", path, STARS, "--residual", "vertical", "--aggregator", "lts")
    assert (code, err) == (0, "")
    assert "the 25 smallest of the 47 squared distances" in out
    for arguments in (
        [STARS, "--aggregator", "lts:k=30"],
        [STARS, "--residual", "vertical"],
        [STARS, "--response", "1"],
        [STARS, "--skip", "48"],
        [SHIPPED / "small2d.csv"],
    ):
        code, out, err = run("verify", path, *arguments)
        assert (code, out) == (1, "")
        assert "is rejected" in err
    assert run("verify", tmp_path / "none", STARS).code == 2
    assert run("verify", STARS, STARS).code == 1


def test_the_flags_that_read_the_table(run, write, tmp_path):
    data = write("name;y;w;x\na;1,5;1;0\nb;3;2;1\nc;9;0;2\nd;4;1;3\ne;;1;4\nf;8;3;5\n")
    flags = ["--columns", "y,x", "--response", "y", "--sample-weight", "w", "--missing", "drop"]
    assert run("fit", data, *flags, "--certificate", tmp_path / "c").code == 0
    code, out, _ = run("verify", tmp_path / "c", data, *flags, "--aggregator", "sos")
    assert code == 0
    assert "4 rows of 'y', 'x', leaving out 2" in out
    assert "along 'y'" in out


@pytest.mark.parametrize(
    "flags",
    [["--residual", "l1"], ["--no-intercept"], ["--count", "2"], ["--no-prove"], ["--by", "1"]],
)
def test_what_cannot_be_certified_is_refused_before_the_fit(flags, run, tmp_path):
    code, out, err = run("fit", SHIPPED / "small3d.csv", *flags, "--certificate", tmp_path / "c")
    assert (code, out) == (2, "")
    assert "certif" in err
    assert not list(tmp_path.iterdir())


def test_it_never_replaces_the_input(run, write):
    data = write("x,y\n0,1\n1,3\n2,4\n")
    assert "is an input" in run("fit", data, "--certificate", data).err
    assert data.read_text().startswith("x,y")
