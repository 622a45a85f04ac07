"""A formula stays text: from a call, a flag or a saved model, it can neither run code nor hang."""

import builtins
import dataclasses
import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from planefit.cli import main
from planefit.results import storage
from planefit.results.storage import document

pytest.importorskip("formulaic")

X = np.linspace(1, 5, 12)
DATA = {"x": X, "g": list("abc") * 4, "y": np.sin(X) + X}
#: Each would create the file "ran" in the working directory, if Python evaluated it.
PAYLOADS = [
    "open('ran', 'w')",
    "I(x + len(open('ran', 'w').name))",
    "{__import__('pathlib').Path('ran').touch() or x}",
    "np.save('ran', x)",
    "np.lib.npyio.os.mkdir('ran')",
    "x.values.tofile('ran')",
    "log(x).values.tofile('ran')",
    "I(x).tofile('ran')",
    "I((lambda: open('ran', 'w'))())",
    "I([open('ran', 'w') for _ in x])",
    "I(x[open('ran', 'w').fileno()])",
    "I(f\"{open('ran', 'w')}\")",
    "I((z := open('ran', 'w')))",
    "I(*open('ran', 'w'))",
    "eval(\"open('ran', 'w')\")",
    "`open`('ran', 'w')",
    "I(`open`('ran', 'w'))",
    "Q(open('ran', 'w'))",
    "poly(x, open('ran', 'w').fileno())",
    "poly(x, **open('ran', 'w'))",
    "poly(x, 2, _state=open('ran', 'w'))",
    "C(g, open('ran', 'w'))",
    "C(g, Treatment(open('ran', 'w')))",
    "C(g, levels=[open('ran', 'w')])",
    "ｏｐｅｎ('ran', 'w')",
]
#: Each would take very long, or all the memory.
BOMBS = [
    "I(x * 9**9**9)",
    f"I(x * {'9' * 5000})",
    "poly(x, 10**9)",
    "poly(x, 1000000000)",
    "bs(x, df=1000000000)",
    "I('a' * 9999999999)",
    "(x + g)**999999999",
    "(x + g)**9**9**9",
    "((x + g + log(x))**6)**6",
    "*".join(f"I(x + {k})" for k in range(40)),
    ":".join(f"C(x + {k})" for k in range(40)),
    ":".join(f"poly(x + {k}, 9)" for k in range(6)),
    f"I({'-' * 390}x)",
    f"I({'(' * 150}{')' * 150})",
    "+".join(f"I(x+{k})" for k in range(2100)),
    "x + " * 50_000 + "x",
]


@pytest.fixture(autouse=True)
def nothing_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert not list(tmp_path.glob("ran*"))


def forged(path, **changes):
    """Save a model whose formula is changed, with a checksum that matches the change."""
    planefit.fit(DATA, formula="y ~ poly(x, 2) + g").save(path)
    model = planefit.load(path)
    design = dataclasses.replace(model._design, **changes)
    storage.save(dataclasses.replace(model, _design=design), path)
    return path


def brief(text):
    return text[:40]


def test_a_payload_does_run_in_formulaic_itself(tmp_path):
    import formulaic
    import pandas as pd

    formulaic.model_matrix(f"y ~ {PAYLOADS[1]}", pd.DataFrame(DATA))
    (tmp_path / "ran").unlink()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("term", PAYLOADS + BOMBS, ids=brief)
def test_a_call_refuses_it(term):
    for formula in (f"y ~ {term}", f"{term} ~ x", f"y ~ x - ({term}) + ({term})"):
        with pytest.raises(planefit.InputError):
            planefit.fit(DATA, formula=formula)


@pytest.mark.parametrize("term", PAYLOADS, ids=brief)
def test_a_saved_model_refuses_it(term):
    with pytest.raises(planefit.InputError, match="damaged: cannot use the formula"):
        planefit.load(forged("model.json", text=f"y ~ {term} + g"))


@pytest.mark.parametrize("term", PAYLOADS[:4], ids=brief)
def test_the_command_refuses_it(term, tmp_path, capsys):
    (tmp_path / "data.csv").write_text("x,g,y\n1,a,2\n2,b,3\n3,a,5\n4,b,6\n")
    model = forged("model.json", text=f"y ~ {term} + g")
    for command in ("fit", "explain", "compare"):
        assert main([command, "data.csv", "--formula", f"y ~ {term}"]) == 2
        assert "cannot use the formula" in capsys.readouterr().err
    assert main(["predict", model, "data.csv"]) == 2
    assert "cannot use the formula" in capsys.readouterr().err


def test_no_users_text_reaches_eval(monkeypatch):
    code = "\"] or open('ran', 'w') or x[\""
    data = DATA | {code: np.exp(X), "g": [code, "__b__", "{0.__class__}"] * 4, "1": np.cos(X)}
    formula = f"y ~ scale(`{code}`) + `1` + C(g, Sum) + bs(x, df=3)"
    planefit.fit(data, formula=formula)  # the imports, which may use `eval`, are now done
    for name in ("eval", "exec"):
        monkeypatch.setattr(builtins, name, lambda *_: pytest.fail("something was evaluated"))
    fit = planefit.fit(data, formula=f"{formula} ")
    fit.save("model.json")
    predicted = planefit.load("model.json").predict(data)
    monkeypatch.undo()
    assert len(fit.coef) == 7
    assert predicted == pytest.approx(data["y"] - fit.residuals)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state": {"poly(x, 2)": {"alpha": "open('ran', 'w')"}}}, "not as planefit writes it"),
        ({"state": {"poly(x, 2)": {"alpha": [0.0] * 10_000}}}, "not as planefit writes it"),
        ({"state": {"poly(x, 2)": {"alpha": [1.0], "norms2": []}}}, "cannot compute poly"),
        ({"state": {"poly(x, 2)": {}}}, "damaged"),
        ({"state": {}}, "nothing is stored"),
        ({"levels": {}}, "not those that its formula makes"),
        ({"levels": {"g": ["a", "a", "b"]}}, "its levels"),
        ({"levels": {"g": ["a", "b", "c"], "y": ["a", "b"]}}, "its levels"),
        ({"levels": {"g": list(map(str, range(20_000)))}}, "too many"),
        ({"text": "y ~ poly(x, 2)*g"}, "not those that its formula makes"),
    ],
)
def test_a_saved_state_is_only_data(change, message, tmp_path):
    fields = json.loads((tmp_path / forged("model.json")).read_text())
    fields["formula"] |= change
    with pytest.raises(planefit.InputError, match=message):
        document.parse(json.dumps(fields).encode(), "model.json")


WORDS = re.findall(
    r"\S+",
    "y x g ~ + - * / : ** ^ %in% ( ) ( ) { } [ ] , = . 0 1 2 1e999 'a' `x` > == True "
    "I( C( log( poly( bs( cr( scale( Q( Sum Treatment( df= levels=",
)


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@given(st.lists(st.sampled_from(WORDS), max_size=9))
def test_any_text_gives_a_fit_or_an_input_error(words):
    try:
        fit = planefit.fit(DATA, formula=f"y ~ {' '.join(words)}")
    except planefit.InputError:
        return
    assert fit.predict(DATA) == pytest.approx(DATA["y"] - fit.residuals)
