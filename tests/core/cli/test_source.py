"""The flags that say what to read, and the reader's notices."""

import json
import subprocess
import sys

import pytest

from tests.core.io.samples import workbook

LINE = [["x", "y"], [0, 1], [1, 3], [2, 5]]


def test_notices_go_to_standard_error_as_text(run, write):
    code, out, err = run("fit", write("Stars\n\x1b[2Jwho,x,y\nAl,0,1\nBo,1,3\n"), "--json")
    assert (code, json.loads(out)["coef"]) == (0, pytest.approx([2]))
    assert err.splitlines() == [
        "planefit: warning: left out line 1, as a title: 'Stars'",
        r"planefit: warning: left out column '\x1b[2Jwho' (text); "
        "--columns chooses the columns to fit",
    ]


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("x;y\n0;1\n500;1.001\n1.000;2.001\n", ["--decimal", ","]),
        ("x,y\nm,kg\n0,1\n1,3\n", ["--skip", "2"]),
        ("x,y\n0,1\n1,3\nthe end\n", ["--skip", "4"]),
    ],
)
def test_the_flag_that_an_error_names_settles_it(run, write, text, flags):
    code, _, err = run("fit", write(text))
    assert code == 2
    assert " ".join(flags) in err.replace("'", "")
    code, out, err = run("fit", write(text), *flags)
    assert (code, out.splitlines()[0], err) == (0, "y = 1 + 2 * x", "")


def test_separator(run, write):
    path = write("x y\n0,5 2\n1,5 4\n")
    assert run("fit", path, "--separator", "space").out.startswith("y = 1 + 2 * x\n")
    assert run("fit", path, "--separator", ";").code == 2


def test_a_small_table_loads_no_heavy_reader(write):
    script = "import planefit, sys; planefit.read_points(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, write("x,y\n1,2\n")], text=True)
    assert not {"pyarrow.compute", "pandas", "openpyxl", "laspy"} & set(loaded.split())


def test_encoding(run, tmp_path):
    path = tmp_path / "data.csv"
    path.write_bytes("長さ,重さ、\n0,1\n1,3\n".encode("shift_jis"))
    assert "--encoding" in run("fit", path).err
    assert run("fit", path, "--encoding", "shift_jis").out.startswith('"重さ、" = 1 + 2 * 長さ\n')
    for wrong in ("ascii", "no-such", "hex"):
        assert f"cannot be read as '{wrong}'" in run("fit", path, "--encoding", wrong).err


def test_sheet(run, tmp_path):
    path = tmp_path / "book.xlsx"
    path.write_bytes(workbook(other=[[1, 1], [2, 2]], line=LINE))
    assert "--sheet" in run("fit", path).err
    assert run("fit", path, "--sheet", "line").out.startswith("y = 1 + 2 * x\n")
