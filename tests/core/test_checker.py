"""The checker rejects whatever is no proof, quickly and without a traceback."""

import ast
import gzip
import io
import itertools
import random
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from planefit import checker
from tests.certified import changed, lines_of, packed, place, written
from tests.instances import SHIPPED, load

STARS = load("stars.csv")
FEW = STARS[:14]
FACTOR = np.column_stack([np.arange(14) < 4, FEW[:, 1]]).astype(float)
#: Between them, these have every criterion and every kind of line.
CASES = {
    "squares": (FEW, "l2", "sos"),
    "largest": (FEW, "vertical", "kcentrum"),
    "check": (FEW, "vertical", "quantile:q=0.2"),
    "smallest": (np.vstack([FEW[:9], FEW[:5]]), "l2", "lts"),
    "rank": (FEW, "l2", "median"),
    "capped": (FEW, "vertical", "truncated:threshold=0.2"),
    "lemma": (FACTOR, "vertical", "lms"),
}
TREES = ("smallest", "rank", "capped", "lemma")
LEAVES = ("count", "form", "lemma")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """For each case, its table, its certificate's lines, and an objective that is attained."""
    path, found = tmp_path_factory.mktemp("made") / "fit.cert", {}
    for name, (points, *model) in CASES.items():
        objective = planefit.fit(points, *model).certify(path).objective
        found[name] = points.tolist(), lines_of(path), objective
    return found


def rejection(lines, table, **keywords):
    with pytest.raises(checker.RejectedError) as caught:
        checker.check(lines if isinstance(lines, bytes) else packed(lines), table, **keywords)
    return str(caught.value)


def with_a_poor_hyperplane(lines):
    """Without this, a bound above the optimum is refuted by the file's own hyperplane."""
    return changed(lines, "hyperplane", 100, 0, -1)


def test_the_cases_use_the_whole_format(made):
    keywords = {line.split()[0] for _, lines, _ in made.values() for line in lines}
    assert keywords >= {"dual", "without", "axis", "split", "row", *LEAVES}


@pytest.mark.parametrize("name", CASES)
def test_a_bound_raised_above_the_optimum(name, made):
    table, lines, objective = made[name]
    raised = changed(lines, "bound", float(objective) * (1 + 1e-12))
    assert "own hyperplane" in rejection(raised, table)
    assert checker.check(packed(with_a_poor_hyperplane(lines)), table)[0].gap > 0.01
    assert "bound" in rejection(with_a_poor_hyperplane(raised), table)


@pytest.mark.parametrize("name", TREES)
def test_a_leaf_removed(name, made):
    table, lines, _ = made[name]
    leaves = [i for i, line in enumerate(lines) if line.split()[0] in LEAVES]
    for i in [*leaves[:: len(leaves) // 5], leaves[-1]]:
        rejection(lines[:i] + lines[i + 1 :], table)


@pytest.mark.parametrize("name", TREES)
def test_a_singular_change_of_coordinates(name, made):
    table, lines, _ = made[name]
    i = place(lines, "axis")
    second, third = (np.array(line.split()[1:], dtype=object) for line in lines[i + 1 : i + 3])
    mixed = [2 * int(a) - int(b) for a, b in zip(second, third, strict=True)]
    for axis in (mixed, [0, 0, 0]):
        assert "singular" in rejection(changed(lines, "axis", *axis), table)


@pytest.mark.parametrize("name", CASES)
def test_a_changed_data_value(name, made):
    table, lines, _ = made[name]
    other = np.array(table)
    other[5, 1] = np.nextafter(other[5, 1], 9)
    assert "other data" in rejection(lines, other.tolist())
    # The hash only gives a clear message. With a forged one, the evidence fails instead.
    fit = planefit.fit(other, *CASES[name][1:])
    other[fit.inliers] -= (fit.residuals[:, None] * [0, 0.5])[fit.inliers]
    forged = changed(with_a_poor_hyperplane(lines), "sha256", checker.digest(other.tolist()))
    assert "other data" not in rejection(forged, other.tolist())


@pytest.mark.parametrize("name", CASES)
def test_fewer_rows_or_columns_passed_off_as_these(name, made):
    table, lines, _ = made[name]
    more_rows, more_columns = [*table, [4.5, 5.0]], [[i % 3, *row] for i, row in enumerate(table)]
    for larger in (more_rows, more_columns):
        assert "but the data have" in rejection(lines, larger)
    forged = changed(changed(lines, "shape", 15, 2), "sha256", checker.digest(more_rows))
    i = place(lines, "hyperplane")
    assert "weight is 0" in rejection(
        [*forged[:i], *["weight 1"] * 14, "weight 0", *forged[i:]], more_rows
    )


def test_a_lemma_is_no_proof_of_the_whole_and_cannot_cite_itself(made):
    table, lines, _ = made["lemma"]
    last = max(i for i, line in enumerate(lines) if line == "chart")
    assert "ends where 'chart'" in rejection(lines[:last], table)
    whole = lines[last : last + 4]
    start = lines[: place(lines, "chart")]
    assert "'lemma' must be" in rejection([*start, *whole, *["lemma 1"] * 3], table)
    # A chart without any row is easily proved, but no box may cite it.
    empty = ["chart", *(f"without {i + 1}" for i in range(14)), "axis 1 0 0", "axis 0 1 0"]
    empty += ["axis 0 0 1", "count"]
    fault = rejection([*start, *empty, *whole, *["lemma 1"] * 3], table)
    assert f"does not hold on this box (at line {len(start) + len(empty) + 5})" in fault


def test_multipliers_of_zero_prove_nothing(made):
    table, lines, _ = made["rank"]
    assert "all 0" in rejection([*lines[: place(lines, "split")], "form 0 0"], table)
    table, lines, _ = made["largest"]
    assert "not reach" in rejection([*lines[: place(lines, "dual")], *["dual 0"] * 14], table)
    assert "orthogonal" in rejection([*lines[:-1], f"dual {int(lines[-1][5:]) + 1}"], table)


@pytest.mark.parametrize("name", CASES)
def test_a_truncated_file(name, made):
    table, lines, _ = made[name]
    content = packed(lines)
    for size in {0, 5, len(content) // 2, len(content) - 9, len(content) - 1}:
        rejection(content[:size], table)
    for count in {0, 3, len(lines) // 2, len(lines) - 1}:
        rejection(lines[:count], table)
    rejection(gzip.compress(gzip.decompress(content)[:-1]), table)
    assert "goes on" in rejection([*lines, "count"], table)


ODD = (
    "0",
    "-1",
    "1",
    "2",
    "1e308",
    "1e-320",
    "1e999",
    "nan",
    "1/2",
    "9" * 5000,
    "é",
    "",
    "-",
    "1_0",
)


def mutated(lines, rng):
    """Return the lines with one of them removed, moved, replaced or given another value."""
    lines, i, j = list(lines), rng.randrange(len(lines)), rng.randrange(len(lines))
    words = lines[i].split() or [""]
    k, how = rng.randrange(len(words)), rng.randrange(7)
    if how == 0:
        del lines[i]
    elif how == 1:
        lines.insert(j, lines.pop(i))
    elif how == 2:
        lines[i] = lines[j]
    elif how == 3:
        lines[i : i + 1] = [
            rng.choice([f"row {rng.randint(1, 14)}", "split 1"]),
            *lines[i : i + 1] * 2,
        ]
    else:
        words[k] = rng.choice(ODD) if how == 4 else f"{rng.lognormvariate(-1, 3):.3g}"
        words[k] = str(rng.randint(1, 14)) if how == 6 else words[k]
        lines[i] = " ".join(words)
    return lines


@pytest.mark.parametrize("name", CASES)
def test_random_changes_never_prove_too_much_and_never_crash(name, made):
    table, lines, objective = made[name]
    rng, stated, accepted = random.Random(0), place(lines, "hyperplane"), 0
    for trial in range(120):
        forged = lines
        if trial % 2:
            above = float(objective) * (1 + 10 ** rng.uniform(-12, 0))
            forged = changed(with_a_poor_hyperplane(lines), "bound", above)
        for _ in range(rng.randint(1, 3)):
            forged = mutated(forged, rng)
        content = bytearray(packed(forged))
        if trial % 10 == 0:
            content[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
        try:
            verified, _ = checker.check(bytes(content), table)
        except checker.RejectedError:
            continue
        accepted += 1
        # A change to the problem's lines makes it the true statement of another problem.
        assert verified.lower_bound <= objective or forged[:stated] != lines[:stated]
    assert accepted < 60


@pytest.mark.parametrize("name", TREES)
def test_no_leaf_closes_a_box_that_holds_a_counterexample(name, made):
    """Under a bound above the optimum, try random hints on boxes that hold the optimum."""
    table, lines, objective = made[name]
    beta = [int(word) for word in lines[place(lines, "hyperplane")].split()[1:]]
    start = changed(lines, "bound", float(objective) * (1 + 1e-9))[: place(lines, "chart")]
    fit, rng, size = planefit.fit(*CASES[name]), random.Random(0), max(map(abs, beta))
    # The optimum is θ = (1, 0, 0).
    axes = [" ".join(map(str, ["axis", *beta])), f"axis {size} 0 0", f"axis 0 {size} 0"]
    for _ in range(400):
        half = checker.ONE >> rng.randrange(14)
        centre = [checker.ONE, *(rng.choice([-half, 0, half]) for _ in "ab")]
        kept = [bool(inlier) and rng.random() < 0.8 for inlier in fit.inliers]
        kept = kept if rng.random() < 0.5 or name in ("rank", "lemma") else [False] * 14
        first = {"smallest": 1, "capped": 0}.get(name, sum(kept))
        hints = [rng.lognormvariate(-1, 1) for _ in range(first)]
        hints += [rng.choice([0, 1]) * 2.0 ** rng.randint(-12, 6)] * 2
        form = " ".join(map(str, ["form", *hints]))
        reader = checker.Reader(packed([*start, *axes, "count", form]))
        trees = checker.Trees(checker.Head(reader, table), reader)
        trees.change_coordinates(bytes(14))
        for _leaf in ("count", "form"):
            assert not trees.closes(centre, [0, half, half], bytes(kept))


def test_a_branch_settles_only_the_copies_on_one_side_of_its_row():
    # Three of these rows have a sum of squares of 2/3, and all four have 1.
    table = [[0.0, 0.0], [0.0, 0.0], [0.0, 1.0], [0.0, 1.0]]
    start = written(table, "response 2", "smallest 3", "hyperplane 9 0 -1", "bound 0.9", "chart")
    start += ["axis -1 0 2", "axis 1 0 0", "axis 0 1 0"]
    for first, second, failing in ((1, 3, 3), (2, 4, 4)):
        tree = [f"row {first}", f"row {second}", "form 0 0", "count", "count"]
        assert f"box (at line {len(start) + failing})" in rejection(start + tree * 2, table)


def test_an_open_row_is_capped_at_the_least_norm_of_its_box():
    # On the first face N runs from 2 to 6. At 2, the first row is capped and the objective is 1.
    table = [[0.0, 0.0], [0.0, 1.5]]
    lines = written(table, "response 2", "capped 1", "weight 1", "weight 100", "hyperplane 9 0 -1")
    lines += ["bound 1.5", "chart", "axis 3 0 -4", "axis 0 0 -2", "axis 0 1 0", "form 0"]
    assert "does not hold on this box" in rejection(lines, table)


def test_files_that_would_use_up_memory_or_time(made, monkeypatch):
    table, lines, _ = made["rank"]
    start = lines[: place(lines, "split")]
    assert "too deep" in rejection([*start, *["row 1"] * 100_000], table)
    assert "cannot be halved" in rejection([*start, *["split 2"] * 100_000], table)
    assert "cannot be halved" in rejection([*start, "split 1"], table)
    assert "unfinished" in rejection([*start, "form " + "0 " * 10**6], table)
    assert "digits" in rejection(changed(lines, "axis", "9" * 4001, 0, 0), table)
    assert "out of range" in rejection([*start, "form 1e200 0"], table)
    assert "but the data have" in rejection(changed(lines, "shape", 10**100, 2), table)
    assert "larger than" in rejection(bytes(checker.MAX_FILE + 1), table)
    empty = ["chart", *(f"without {i + 1}" for i in range(14))]
    empty += ["axis 1 0 0", "axis 0 1 0", "axis 0 0 1", "count", "count"]
    monkeypatch.setattr(checker, "MAX_CHARTS", 10)
    assert "charts" in rejection([*lines[: place(lines, "chart")], *empty * 11], table)
    monkeypatch.setattr(checker, "MAX_STEPS", 5000)
    assert "steps" in rejection(lines, table)
    monkeypatch.setattr(checker, "MAX_TEXT", 300)
    assert "unpacks" in rejection(lines, table)


@given(st.lists(st.integers(-2, 2), min_size=10, max_size=10), st.booleans())
def test_semidefiniteness_agrees_with_the_principal_minors(entries, squared):
    matrix = np.zeros((4, 4), dtype=int)
    matrix[np.tril_indices(4)] = entries
    matrix = matrix @ matrix.T if squared else matrix + np.tril(matrix, -1).T
    subsets = (list(s) for size in range(1, 5) for s in itertools.combinations(range(4), size))
    semidefinite = all(round(np.linalg.det(matrix[np.ix_(s, s)])) >= 0 for s in subsets)
    expected = np.linalg.matrix_rank(matrix) if semidefinite else -1
    assert checker.semidefinite_rank(matrix.tolist()) == expected


def test_an_irrational_objective_is_rounded_up():
    table = [[0.0, 1.0], [0.0, 2.0], [0.0, 3.0]]
    lines = written(table, "euclidean", "rank 2", "power 1", "hyperplane 0 1 1", "bound 0")
    objective = checker.check(packed(lines), table)[0].objective
    assert 2 < objective**2 < 2 + Fraction(1, 2**98)


def test_it_is_short_and_imports_only_the_standard_library():
    source = Path(checker.__file__).read_text(encoding="utf-8")
    nodes = list(ast.walk(ast.parse(source)))
    modules = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    modules |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert {name.partition(".")[0] for name in modules} <= sys.stdlib_module_names
    assert len(source.splitlines()) <= 525


def test_it_runs_alone(tmp_path):
    def run(*arguments, script=checker.__file__):
        # Without the site packages, neither planefit nor NumPy can be imported.
        command = [sys.executable, "-S", "-E", script, *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert "Traceback" not in done.stderr
        return done.returncode, done.stdout + done.stderr

    planefit.fit(STARS, "vertical", "lts").certify(tmp_path / "stars.cert")
    copy = shutil.copy(checker.__file__, tmp_path)
    code, text = run("stars.cert", SHIPPED / "stars.csv", script=copy)
    assert code == 0
    assert "the 25 smallest of the 47 squared distances" in text
    assert "at least 0.8368924" in text
    assert run("stars.cert", SHIPPED / "small2d.csv")[0] == 1
    assert run("stars.cert", "stars.cert")[0] == run("nothing", SHIPPED / "stars.csv")[0] == 2
    np.savetxt(tmp_path / "bare.csv", STARS, delimiter=",")
    assert run("stars.cert", "bare.csv")[0] == 0

    (tmp_path / "w.csv").write_text("x,w,y\n0,1,1\n1,2,3\n2,0,9\n3,1,4\n4,1,\n5,3,8\n")
    planefit.fit([[0, 1], [1, 3], [3, 4], [5, 8]], sample_weight=[1, 2, 1, 3]).certify(
        tmp_path / "w"
    )
    code, text = run("w", "w.csv", "--sample-weight", "w")
    assert code == 0
    assert "4 rows of 'x', 'y', leaving out 2" in text
    assert "1 to 3, as you gave them" in text


@pytest.fixture
def alone(tmp_path, monkeypatch, capsys):
    """Run the script's `main` on a CSV text, with a certificate of three rows."""

    def run(text, *flags, weights=()):
        table = [[0.0, 1.0], [1.0, 3.0], [2.0, 4.0]]
        problem = ["response 2", "smallest 3", *(f"weight {weight}" for weight in weights)]
        lines = written(table, *problem, "hyperplane 7 9 -6", "bound 0.1")
        (tmp_path / "c").write_bytes(packed(lines))
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["checker.py", "c", "t.csv", *flags])
        return checker.main(), *capsys.readouterr()

    return run


ROWS = "0,1\n1,3\n2,4\n"


@pytest.mark.parametrize("first", ["9,inf", "9,1O", "\N{MINUS SIGN}9,1", "9,1_0", "9"])
def test_alone_it_never_takes_a_faulty_first_row_for_names(first, alone):
    code, out, err = alone(f"{first}\n{ROWS}")
    assert (code, out) == (2, "")
    assert "numbers, but is" in err


@pytest.mark.parametrize(
    ("first", "words"),
    [
        ("E1,e", "3 rows of 'E1', 'e'\n"),
        ("gdp, inf", "3 rows of 'gdp', 'inf'\n"),
        ("9, NA", "3 rows of column 1, column 2, leaving out 1"),
        ("nan,9", "3 rows of column 1, column 2, leaving out 1"),
    ],
)
def test_alone_it_tells_names_from_missing_values(first, words, alone):
    code, out, err = alone(f"{first}\n{ROWS}")
    assert (code, err) == (0, "")
    assert words in out


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (f"x,y\n{ROWS}3,inf\n", [], "row 4 must be 2 numbers, but is '3,inf'"),
        (f"x,y,z\n{ROWS}", [], "row 1 must be 3 numbers"),
        ("x,y\n", [], "no rows"),
        ("", [], "no rows"),
        (f"x,y\n{ROWS}", ["--sample-weight", "w"], "one column must be named 'w'"),
        (f"w,w\n{ROWS}", ["--sample-weight", "w"], "one column must be named 'w'"),
    ],
)
def test_alone_it_names_the_fault_in_the_data(text, flags, words, alone):
    code, out, err = alone(text, *flags)
    assert (code, out) == (2, "")
    assert words in err


def test_alone_it_warns_of_weights_that_the_user_did_not_give(alone):
    code, _, err = alone(ROWS, weights=[1, 1, 2])
    assert code == 0
    assert "weights of its own" in err


def test_alone_it_prints_names_that_the_terminal_lacks(alone, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    assert alone(f"x,é\n{ROWS}")[0] == 0
    assert rb"along '\xe9'" in terminal.buffer.getvalue()
