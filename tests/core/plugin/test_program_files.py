"""A written program, read back by the real solvers, has the same optimum."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planefit import InputError
from tests.plugins.backends import programs
from tests.plugins.backends.programs import KNOWN, program

LINEAR = ["lp", "no rows", "every kind of row", "milp", "negative integer", "qp"]
QUADRATIC = ["miqp", "cone", "integer cone", "power 2", "indicator", "sphere 2", "outside ball 2"]
FORMATS = pytest.mark.parametrize("extension", ["lp", "mps"])


def highs(path):
    solver = pytest.importorskip("highspy").Highs()
    solver.setOptionValue("output_flag", False)
    assert solver.readModel(str(path)).name == "kOk"
    solver.run()
    return solver.getObjectiveValue() if solver.getModelStatus().name == "kOptimal" else None


def scip(path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"numerics/feastol": 1e-8, "limits/gap": 1e-7})
    model.optimize()
    return model.getObjVal() if model.getStatus() in ("optimal", "gaplimit") else None


def gurobi(path):
    gurobipy = pytest.importorskip("gurobipy")
    settings = {"OutputFlag": 0, "Threads": 1, "MIPGap": 1e-7, "BarQCPConvTol": 1e-8}
    with gurobipy.Env(params=settings) as env, gurobipy.read(str(path), env) as model:
        model.optimize()
        return model.ObjVal if model.Status == gurobipy.GRB.OPTIMAL else None


@FORMATS
@pytest.mark.parametrize(
    ("read", "name"),
    [(highs, name) for name in LINEAR]
    + [(read, name) for read in (scip, gurobi) for name in LINEAR + QUADRATIC],
)
def test_known_programs(read, name, extension, tmp_path):
    made, optimum = KNOWN[name]
    made.write(path := tmp_path / f"model.{extension}")
    assert read(path) == pytest.approx(optimum, rel=1e-6)


@FORMATS
@pytest.mark.parametrize("read", [highs, scip, gurobi])
@settings(max_examples=settings().max_examples // 2)
@given(data=st.data())
def test_generated_programs(read, extension, tmp_path, data):
    extras = [] if read is highs else ["quadratic", "cone", "indicator"]
    features = [feature for feature in extras if data.draw(st.booleans())]
    made, optimum = data.draw(programs.lattice_programs(features) | programs.continuous_programs())
    made.write(path := tmp_path / f"model.{extension}")
    assert read(path) == (None if optimum is None else pytest.approx(optimum, abs=1e-6))


@FORMATS
def test_every_bit_and_the_column_order_survive(extension, tmp_path):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=(3, 60)) * 10.0 ** rng.integers(-6, 6, (3, 60))
    numbers[0, ::7] = 0
    made = program(numbers[0], numbers[1], high=1 / 3, lower=numbers[2])
    made.write(path := tmp_path / f"model.{extension}")
    assert max(map(len, path.read_text().splitlines())) < 255
    solver = pytest.importorskip("highspy").Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(path))
    read = solver.getLp()
    np.testing.assert_array_equal([read.col_cost_, read.a_matrix_.value_, read.col_lower_], numbers)
    assert read.row_upper_ == [1 / 3]


@FORMATS
def test_a_power_of_one_is_a_linear_row(extension, tmp_path):
    made = replace(programs.power(1)[0], cost=np.array([-3.0, 1]))
    made.write(path := tmp_path / f"model.{extension}")
    assert highs(path) == pytest.approx(-20)


@FORMATS
@pytest.mark.parametrize(
    ("made", "message"),
    [
        (KNOWN["power 1.5"][0], "a power of 1.5"),
        (KNOWN["sphere 3"][0], "a norm with the exponent 3"),
        (program([1], upper=1e25), "1e\\+25"),
        (program([1], [[np.nan]], low=0), "nan"),
    ],
)
def test_what_no_format_holds_leaves_no_file(made, message, extension, tmp_path):
    with pytest.raises(InputError, match=message):
        made.write(tmp_path / f"model.{extension}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "message"), [("model.txt", r"\.lp or \.mps"), ("absent/model.lp", "cannot write")]
)
def test_bad_paths(name, message, tmp_path):
    with pytest.raises(InputError, match=message):
        KNOWN["lp"][0].write(tmp_path / name)
