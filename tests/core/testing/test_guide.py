"""The reference in docs/plugins.md is complete. `tests/test_install.py` follows its guide."""

import ast
import re

import pytest

import planefit
import planefit.testing
from planefit.plugin.program import FEATURES
from planefit.plugin.registry import HOOKS
from planefit.plugin.specs import parse
from tests.instances import ROOT

PAGE = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")


def test_hooks_features_and_the_suite_are_documented():
    names = [*HOOKS.values(), *FEATURES, *planefit.testing.__all__]
    assert not [name for name in names if not re.search(rf"`{name}\b", PAGE)]


@pytest.mark.parametrize("contract", HOOKS)
def test_each_member_of_a_contract_is_documented(contract):
    section = PAGE.split(f"## {contract.__name__}\n")[1].split("\n## ")[0]
    members = [name for name in vars(contract) if not name.startswith("_")]
    assert members
    assert not [name for name in members if not re.search(rf"`{name}\b", section)]


@pytest.mark.parametrize("loss", [planefit.ConvexLoss, planefit.SeparableLoss])
def test_each_member_of_a_loss_is_documented(loss):
    section = PAGE.split(f"### {loss.__name__}\n")[1].split("\n##")[0]
    members = [
        name for name in vars(loss) if name[0] != "_" and name not in vars(planefit.Aggregator)
    ]
    assert members
    assert not [name for name in members if not re.search(rf"`{name}\b", section)]


def test_spec_values_arrive_as_documented():
    table = PAGE.split("| Text | Arrives as |")[1].split("\n\n")[0]
    rows = re.findall(r"\| `(.+?)` \| `(.+?)`", table)
    assert rows
    for text, value in rows:
        assert repr(parse(f"name:key={text}")[1]["key"]) == repr(ast.literal_eval(value))
