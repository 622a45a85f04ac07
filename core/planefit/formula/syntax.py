"""The operands of a formula, such as `log(x)` and `C(g, Sum)`, read against an allow-list.

Python's parser is given an operand with a placeholder for each name and string. So a name may hold
dots or be a keyword, as in `log(Sepal.Length)` and `sqrt(yield)`, and no attribute can be reached.
Its tree is then rewritten into the few kinds of node below. Whatever has no such node is refused.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from planefit.errors import InputError, unknown
from planefit.formula import functions
from planefit.formula.functions import Setting

#: The most tokens in one operand. It also bounds the depth of its tree.
MOST_TOKENS = 400
_MOST_DEPTH = 50

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<name>[^\W\d][\w.]*)
      | `(?P<quoted>[^`]+)`
      | (?P<string>"[^"]*"|'[^']*')
      | (?P<mark>\*\*|%in%|[<>=!]=|[-+*/%^:~.,<>=(){}\[\]])
    )""",
    re.VERBOSE,
)
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.Pow: np.power, ast.Mod: np.mod, ast.USub: np.negative, ast.UAdd: np.positive,
    ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal,
    ast.Eq: np.equal, ast.NotEq: np.not_equal,
}  # fmt: skip
_TRUTHS = {"True": True, "TRUE": True, "False": False, "FALSE": False}


class Token(NamedTuple):
    """A word of a formula. `kind` is a group of `_TOKEN`."""

    kind: str
    text: str


class Column(NamedTuple):
    """A raw column."""

    name: str


class Apply(NamedTuple):
    """Arithmetic, or one of `functions.ROW_WISE`."""

    function: Any
    arguments: tuple[Node, ...]


class Compare(NamedTuple):
    """A comparison of two numbers, or of a column with a level if `right` is a string."""

    function: np.ufunc
    left: Node
    right: Node | str


class Learn(NamedTuple):
    """A call of one of `functions.LEARNING`. Its state is stored under `text`."""

    name: str
    argument: Node
    settings: dict[str, Any]
    text: str


class Categorise(NamedTuple):
    """`C(...)`. `settings` may hold "levels", and a "reference" for the treatment coding."""

    argument: Node
    contrasts: str
    settings: dict[str, Any]


Node: TypeAlias = float | Column | Apply | Compare | Learn


class Operand(NamedTuple):
    """What stands between a formula's operators. formulaic calls it a factor."""

    #: Its text in a standard form, with which the names of its columns begin.
    label: str
    tree: Node | Categorise

    @property
    def column(self) -> str | None:
        """The raw column that it takes as it is, alone or inside `C(...)`, if there is one."""
        inner = self.tree.argument if isinstance(self.tree, Categorise) else self.tree
        return inner.name if isinstance(inner, Column) else None


def tokens_of(text: str) -> list[Token]:
    """Split a formula into its words."""
    tokens, at, end = [], 0, len(text.rstrip())
    while at < end:
        if (match := _TOKEN.match(text, at)) is None:
            raise InputError(
                f"{text[at:].lstrip()[0]!r} has no meaning in it; put backticks around a name "
                "that is not one word, as in `unit price`"
            )
        tokens.append(Token(str(match.lastgroup), match[str(match.lastgroup)]))
        at = match.end()
    return tokens


def columns_in(tree: object) -> Iterator[str]:
    """Yield the name of each raw column that a tree reads."""
    if isinstance(tree, Column):
        yield tree.name
    elif isinstance(tree, tuple):
        for part in tree:
            yield from columns_in(part)


def operand_of(tokens: Sequence[Token]) -> Operand:
    """Read a name or a call. Raise `InputError` for anything that is not on the allow-list."""
    if len(tokens) == 1:
        return Operand(tokens[0].text, Column(tokens[0].text))
    if len(tokens) > MOST_TOKENS:
        raise InputError(f"a call in it is over the limit of {MOST_TOKENS} words; shorten it")
    root = _python_tree(tokens)
    if _called(root) in functions.FACTOR:
        tree: Node | Categorise = _factor(root)
    else:
        tree = _node(root, whole=True)
    if not any(columns_in(tree)):
        raise InputError(f"{ast.unparse(root)} uses no column")
    return Operand(tree.name if isinstance(tree, Column) else ast.unparse(root), tree)


def _python_tree(tokens: Sequence[Token]) -> Any:
    """Return Python's syntax tree, with backticks around each name that was given in them."""
    words = [
        {"^": "**"}.get(text, text) if kind in ("mark", "number") else f"_{place}"
        for place, (kind, text) in enumerate(tokens)
    ]

    class Restore(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            kind, text = tokens[int(node.id[1:])]
            if kind == "string":
                return ast.Constant(text[1:-1])
            if kind == "name" and text in _TRUTHS:
                return ast.Constant(_TRUTHS[text])
            return ast.Name(text if kind == "name" else f"`{text}`")

        def visit_keyword(self, node: ast.keyword) -> ast.keyword:
            name = node.arg and tokens[int(node.arg[1:])].text
            return ast.keyword(name, self.visit(node.value))

    try:
        root = ast.parse(" ".join(words), mode="eval").body
    except (SyntaxError, MemoryError, RecursionError):
        shown = "".join(token.text for token in tokens)
        raise InputError(f"{shown!r} is not a well-formed call") from None
    level: list[ast.AST] = [root]
    for _ in range(_MOST_DEPTH):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise InputError(f"a call in it is nested past the limit of {_MOST_DEPTH}; simplify it")
    return Restore().visit(root)


def _called(node: ast.expr) -> str | None:
    is_call = isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
    return node.func.id if is_call else None  # type: ignore[attr-defined]


def _node(node: ast.expr, *, whole: bool = False) -> Node:
    """Rewrite a tree that gives numbers. Only a `whole` operand may give several columns."""
    match node:
        case ast.Name(name):
            return Column(name.strip("`"))
        case ast.Constant(int() | float() as number):
            # Through text, a whole number that is too large becomes inf, and raises nothing.
            return float(number if isinstance(number, bool) else str(number))
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return Apply(_OPERATORS[type(op)], (_node(operand),))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return Apply(_OPERATORS[type(op)], (_node(left), _node(right)))
        case ast.Compare(
            ast.Name() as left, [ast.Eq() | ast.NotEq() as op], [ast.Constant(str(s))]
        ):
            return Compare(_OPERATORS[type(op)], _node(left), s)
        case ast.Compare(left, [op], [right]) if type(op) in _OPERATORS:
            return Compare(_OPERATORS[type(op)], _node(left), _node(right))
        case ast.Call(ast.Name(functions.QUOTE), [ast.Constant(str(name))], []):
            return Column(name)
        case ast.Call(ast.Name(name)):
            return _call(name, node, whole)
    raise _not_allowed(node)


def _call(name: str, call: ast.Call, whole: bool) -> Node:
    plain = re.sub(r"^(np|numpy)\.", "", name)
    if plain not in functions.ROW_WISE and name not in functions.NAMES:
        error = unknown("function", name, functions.NAMES)
        raise InputError(f"{error}. For any other, add its result to the table as a column")
    learning = functions.LEARNING.get(name)
    if name in functions.FACTOR or (learning and learning.basis and not whole):
        raise InputError(f"{ast.unparse(call)} gives several columns, so no call can hold it")
    if not call.args or name == functions.QUOTE:
        raise _not_allowed(call)
    argument = _node(call.args[0])
    settings = _settings(call, call.args[1:], learning.settings if learning else {})
    if learning:
        return Learn(name, argument, settings, ast.unparse(call))
    return (
        argument
        if name == "I" and isinstance(argument, Compare)
        else Apply(functions.ROW_WISE[plain], (argument,))
    )


def _factor(call: ast.Call) -> Categorise:
    if not 1 <= len(call.args) <= 2:
        raise _not_allowed(call)
    named = [each.value for each in call.keywords if each.arg == "contrasts"]
    rest = ast.Call(call.func, call.args, [k for k in call.keywords if k.arg != "contrasts"])
    settings, contrasts = _settings(rest, [], functions.FACTOR_SETTINGS), "treatment"
    for coding in [*call.args[1:], *named]:
        name = _called(coding) or ast.unparse(coding)
        if name not in functions.CONTRASTS:
            raise unknown("contrasts", name, functions.CONTRASTS)
        contrasts = functions.CONTRASTS[name]
        if isinstance(coding, ast.Call):
            known = functions.TREATMENT_SETTINGS if contrasts == "treatment" else {}
            for level in _settings(coding, coding.args, known).values():
                settings["reference"] = level
    return Categorise(_node(call.args[0]), contrasts, settings)


def _settings(
    call: ast.Call, positional: Sequence[ast.expr], known: Mapping[str, Setting]
) -> dict[str, Any]:
    """Return the checked arguments of a call, other than its column, by name."""
    text = ast.unparse(call)
    if len(positional) > len(known):
        raise InputError(f"{text} has too many arguments")
    given = [*zip(known, positional, strict=False), *((str(k.arg), k.value) for k in call.keywords)]
    settings = {}
    for name, node in given:
        if name not in known:
            raise unknown(f"argument of {text}:", name, known)
        value = _literal(node)
        if value is None or not known[name].accepts(value):
            raise InputError(f"in {text}, {name} must be {known[name].wanted}, written out")
        settings[name] = value
    return settings


def _literal(node: ast.expr) -> Any:
    """Return a constant, a negative number or a list of those, and None for anything else."""
    match node:
        case ast.Constant(int() | float() | str() as value):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as value)):
            return -value
        case ast.List(items) | ast.Tuple(items):
            values = list(map(_literal, items))
            return None if None in values else values
    return None


def _not_allowed(node: ast.expr) -> InputError:
    return InputError(
        f"{ast.unparse(node)} is not allowed; use columns, numbers, + - * / ** %, comparisons, "
        f"and the functions {', '.join(functions.NAMES)}"
    )
