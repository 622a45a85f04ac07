"""A stranger's plugin has all that a built-in has: documented members, and no favours from core."""

import ast
import dataclasses
import inspect
import re
from functools import cached_property

import numpy as np
import pytest

import planefit
from planefit.plugin.registry import HOOKS, installed
from planefit.problem.contracts import spec_keys
from planefit.study import folds
from tests.instances import ROOT, generate

#: The public classes that a plugin subclasses, is handed, or returns.
HANDED = [
    found
    for name in planefit.__all__
    if inspect.isclass(found := getattr(planefit, name))
    and found.__module__.startswith(("planefit.problem.", "planefit.plugin."))
]
CORE_MODULES = {cls.__module__ for cls in HANDED}
#: Names and keys of plugins that core also has as words for things of its own: statistics, a
#: penalty, the letter τ, features of a program, rows in a plot, a criterion given as λ, and the
#: ending of a plural.
HOMONYMS = {"max", "median", "sum", "p", "alpha", "penalised", "tau", "power", "norm"}
HOMONYMS |= {"s", "trimmed", "ordered"}
#: An argument of `find_planes`, and so a key of its JSON.
HOMONYMS |= {"threshold"}
HOMONYMS |= {"low", "high"}  # the ends of an interval


def trees(pattern):
    paths = sorted(ROOT.glob(pattern))
    assert paths
    return {path: ast.parse(path.read_text(encoding="utf-8")) for path in paths}


def own_classes(cls):
    return [base for base in cls.__mro__ if base.__module__ in (cls.__module__, *CORE_MODULES)]


def members(cls):
    """Return the names of a class's methods, properties, fields and class attributes."""
    return {
        name for base in own_classes(cls) for name in (*vars(base), *inspect.get_annotations(base))
    }


def is_documented(cls, name):
    """Say whether a member has a docstring, a `#:` comment or an entry under `Attributes:`."""
    for base in own_classes(cls):
        value = getattr(base, name, None)
        is_code = inspect.isroutine(value) or isinstance(value, property | cached_property)
        if is_code and value.__doc__:
            return True
        attributes = (inspect.getdoc(base) or "").partition("Attributes:")[2]
        if re.search(rf"^    (\w+, )*{name}(, \w+)*: \S", attributes, re.MULTILINE):
            return True
        if re.search(rf"#: .+\n +{name}\b", inspect.getsource(base)):
            return True
    return False


def undocumented(cls):
    return sorted(name for name in members(cls) if name[0] != "_" and not is_documented(cls, name))


@dataclasses.dataclass
class Sloppy:
    """It has one member of each kind, documented and not.

    Attributes:
        listed: A field.
    """

    listed: int
    bare: int
    #: A field.
    commented: int = 0
    constant = 1

    def silent(self):
        pass

    @property
    def told(self):
        """A property."""

    @cached_property
    def untold(self):
        pass


def test_each_kind_of_undocumented_member_is_seen():
    assert undocumented(Sloppy) == ["bare", "constant", "silent", "untold"]


@pytest.mark.parametrize("cls", HANDED)
def test_every_public_member_is_documented(cls):
    assert not undocumented(cls)


def test_every_type_that_a_member_returns_is_public():
    inside = trees("core/planefit/problem/**/*.py") | trees("core/planefit/plugin/**/*.py")
    classes = [
        node for tree in inside.values() for node in tree.body if isinstance(node, ast.ClassDef)
    ]
    returned = {
        word
        for cls in classes
        if cls.name in planefit.__all__
        for node in cls.body
        if isinstance(node, ast.AnnAssign | ast.FunctionDef)
        and (getattr(node, "name", None) or node.target.id)[0] != "_"
        for word in re.findall(r"\w+", ast.unparse(getattr(node, "returns", 0) or node.annotation))
    }
    assert {"Frame", "Subspace"} <= returned
    assert not returned & {cls.name for cls in classes} - set(planefit.__all__)


def test_built_ins_use_no_private_member_even_of_their_base_class():
    private = {name for cls in HANDED for name in members(cls) if re.match("_[a-z]", name)}
    assert {"_typical_weight", "_bound"} <= private
    found = []
    for path, tree in trees("plugins/**/*.py").items():
        for cls in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
            if not cls.bases:  # what it calls on `self` is its own
                for node in ast.walk(cls):
                    if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "self":
                        node.attr = ""
        found += [
            (path.name, node.attr)
            for node in ast.walk(tree)
            if isinstance(node, ast.Attribute) and node.attr in private - {"_abc_impl"}
        ]
    assert not found


def test_core_names_no_plugin_or_key_save_in_default_arguments():
    plugins = [plugin for contract in HOOKS for plugin in installed().classes(contract)]
    names = {name for plugin in plugins for name in (plugin.name, *plugin.aliases)}
    names |= {key for plugin in plugins for key in spec_keys(plugin)}
    names -= HOMONYMS
    found = []
    for path, tree in trees("core/planefit/**/*.py").items():
        defaults = {
            part
            for node in ast.walk(tree)
            for default in _defaults(node)
            for part in ast.walk(default)
        }
        found += [
            (path.name, node.value)
            for node in ast.walk(tree)
            if isinstance(node, ast.Constant) and isinstance(node.value, str)
            if node not in defaults and path.parent.name != "testing"
            if re.fullmatch(r"\S+", node.value) and node.value.lstrip("^").split(":")[0] in names
        ]
    assert not found, "ask the plugin instead; if the word means something else, list it above"


def _defaults(node):
    """Return the default values of a function's arguments, or of a record's fields."""
    if isinstance(node, ast.arguments):
        return [each for each in (*node.defaults, *node.kw_defaults) if each]
    if isinstance(node, ast.ClassDef):
        return [each.value for each in node.body if isinstance(each, ast.AnnAssign) and each.value]
    # The grid that `compare` takes by default.
    if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in (
        "RESIDUALS",
        "AGGREGATORS",
    ):
        return [node.value]
    return []


class KeepNearest(planefit.OrderedAggregator):
    """Least trimmed squares, with a count that is stored under a name of its own."""

    name = "keep-nearest"
    p = 2.0

    def __init__(self, rows):
        self._how_many = rows

    def lambdas(self, n, d):
        return 3.0 * (np.arange(n) < self._how_many)


class ClipFurthest(planefit.Aggregator):
    """A criterion without λ that counts rows, and rescales itself."""

    name = "clip-furthest"

    def __init__(self, rows):
        self.rows = rows

    def value(self, distances):
        return np.sort(np.abs(distances))[..., : -self.rows].sum(axis=-1)

    def for_subsample(self, n, size):
        return ClipFurthest(self.rows * size // n)

    def spec_label(self):
        return f"all but {self.rows}"


def test_a_stranger_s_count_is_cross_validated_as_ours_is():
    ours, theirs = (
        planefit.compare(generate(24, 2), "vertical", [criterion], cv=3)[0]
        for criterion in ("lts:k=18", KeepNearest(18))
    )
    assert theirs.cv_mean == pytest.approx(ours.cv_mean)
    assert folds.for_rows(KeepNearest(18), 24, 16).lambdas(16, 2).tolist() == [3] * 12 + [0] * 4


def test_a_stranger_rescales_and_labels_itself():
    assert folds.for_rows(ClipFurthest(10), 100, 80).rows == 8
    assert "all but 2" in planefit.fit(generate(12, 2), "vertical", ClipFurthest(2)).summary()


@pytest.mark.parametrize("kind", ["residual", "aggregator"])
@pytest.mark.parametrize("tried", ["deming", "bisquare", "ransac", "RANSAC:threshold=1"])
def test_a_name_from_other_software_gets_a_call_that_works(kind, tried):
    points = generate(12, 2) / 100
    with pytest.raises(planefit.InputError, match=f"there is no {kind}") as caught:
        planefit.fit(points, **{kind: tried})
    call = str(caught.value).rpartition(": ")[2]
    assert eval(call, {"fit": planefit.fit, "points": points}).status == "optimal"
