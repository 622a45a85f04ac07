"""Constraints written as text, such as "income + price = -1". They are parsed, never evaluated."""

import math
import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from planefit.errors import InputError
from planefit.numerics import Floats

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<name>[^\W\d][\w.]*)
      | "(?P<quoted>(?:[^"]|"")*)"
      | (?P<relation><=|>=|==|=|≤|≥|<|>)
      | (?P<sign>[-+−])
      | (?P<times>\*)
    )""",
    re.VERBOSE,
)
#: What each relation allows of left − right.
_SIDES = {
    "<=": (-math.inf, 0.0), "≤": (-math.inf, 0.0), ">=": (0.0, math.inf), "≥": (0.0, math.inf),
    "=": (0.0, 0.0), "==": (0.0, 0.0),
}  # fmt: skip


def parse_relations(
    text: str, width: int, place_of: Callable[[str], int]
) -> list[tuple[Floats, float, float]]:
    """Return (a, low, high), with low ≤ a·x ≤ high, for each relation of a chain.

    x has `width` entries, and `place_of` finds a name among them.
    """
    tokens = _tokens(text)
    cuts = [k for k, (kind, _) in enumerate(tokens) if kind == "relation"]
    if not cuts:
        raise _unreadable(text, "it has no <=, >= or =")
    edges = pairwise([-1, *cuts, len(tokens)])
    sums = [_sum(tokens[start + 1 : stop], width, place_of, text) for start, stop in edges]
    found = []
    for cut, (left, right) in zip(cuts, pairwise(sums), strict=True):
        if (symbol := tokens[cut][1]) not in _SIDES:
            raise _unreadable(text, f"a strict {symbol} has no optimum, so use {symbol}=")
        with np.errstate(over="ignore", invalid="ignore"):
            difference = left - right
        if not np.isfinite(difference).all():
            raise _unreadable(text, "a number in it is too large")
        if not difference[:-1].any():
            raise _unreadable(text, "it constrains no coefficient")
        low, high = _SIDES[symbol]
        found.append((difference[:-1], low - difference[-1], high - difference[-1]))
    return found


def _tokens(text: str) -> list[tuple[str, str]]:
    tokens, at, end = [], 0, len(text.rstrip())
    while at < end:
        match = _TOKEN.match(text, at)
        if match is None:
            raise _unreadable(text, f"{text[at:].lstrip()[0]!r} has no meaning there")
        kind = str(match.lastgroup)
        word = match[kind].replace('""', '"')
        tokens.append(("name" if kind == "quoted" else kind, word))
        at = match.end()
    return tokens


def _sum(
    tokens: list[tuple[str, str]], width: int, place_of: Callable[[str], int], text: str
) -> Floats:
    """Return the multiple of each entry of x in a sum of terms, and then its constant."""
    total = [0.0] * (width + 1)
    kinds = "".join({"number": "1", "name": "x", "sign": "+", "times": "*"}[k] for k, _ in tokens)
    # With one character for each token, the grammar is a regular expression over `kinds`.
    term = r"(?:1\*?x|x\*1|x|1)"
    if not re.fullmatch(rf"\+?{term}(?:\+\+?{term})*", kinds):
        raise _unreadable(text, "each side must be a sum of numbers and of multiples of names")
    for match in re.finditer(rf"\+*{term}", kinds):
        factor, place = 1.0, width
        for kind, word in tokens[match.start() : match.end()]:
            if kind == "name":
                place = place_of(word)
            elif kind == "number":
                factor *= float(word)
            elif word in "-−":
                factor = -factor
        total[place] += factor
    return np.array(total)


def _unreadable(text: str, why: str) -> InputError:
    return InputError(
        f"cannot read the constraint {text!r}: {why}. Write it as in 'price <= 0' or "
        "'2 * income + \"unit cost\" = 1', with double quotes around a name that is not one word"
    )
