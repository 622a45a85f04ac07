"""A formula's text as a response and a list of terms, each a product of operands."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from planefit.errors import InputError
from planefit.extras import require
from planefit.formula.design import Design
from planefit.formula.syntax import (
    Categorise,
    Column,
    Operand,
    Token,
    columns_in,
    operand_of,
    tokens_of,
)

#: The most terms that a formula may expand to, before repeats are removed.
MOST_TERMS = 2**14
#: The most operands in an interaction. Coding k factors to full rank looks at 2^k subsets.
MOST_ORDER = 6
# formulaic copies the terms so far at each operator. This many copies allow 2,000 written terms.
_MOST_COPIES = 2_100_000
_LONGEST = 100_000  # characters
_EXAMPLE = '"y ~ x + group"'
_OPERATORS = frozenset({"~", "+", "-", "*", "/", ":", "**", "^", "%in%", "(", ")"})


class Parsed(NamedTuple):
    """A formula before it has seen any rows."""

    response: Operand
    terms: tuple[tuple[Operand, ...], ...]
    intercept: bool
    #: The columns that "." stood for.
    dot: tuple[str, ...]
    #: Every raw column that the text names, even if only to remove it.
    named: tuple[str, ...]

    def operands(self, *, response: bool = True) -> list[Operand]:
        """Return each operand once, with the response last if it is wanted."""
        found = [operand for term in self.terms for operand in term] + [self.response] * response
        return list({operand.label: operand for operand in found}.values())

    def columns(self, *, response: bool = True) -> list[str]:
        """Return the raw columns that `operands` read, each once."""
        trees = tuple(operand.tree for operand in self.operands(response=response))
        return list(dict.fromkeys(columns_in(trees)))

    def columns_of_levels(self) -> set[str]:
        """Return the raw columns that stand alone inside `C(...)`."""
        return {o.column for o in self.operands() if o.column and isinstance(o.tree, Categorise)}


def terms_with_factors(design: Design) -> list[tuple[str, tuple[int, ...]]]:
    """Return the name and the columns of each term that holds a factor, alone or not."""
    pairs = zip(design.terms, parse(design.text, design.dot).terms, strict=True)
    return [term for term, operands in pairs if any(o.label in design.levels for o in operands)]


@lru_cache(maxsize=8)
def parse(text: str, available: tuple[str, ...]) -> Parsed:
    """Read a formula, in which "." stands for the `available` columns but the response's."""
    try:
        return _parse(text, available)
    except InputError as error:
        shown = text if len(text) <= 200 else f"{text[:200]}..."
        raise InputError(f"cannot use the formula {shown!r}: {error}") from None


def _parse(text: str, available: tuple[str, ...]) -> Parsed:
    if len(text) > _LONGEST:
        raise InputError(
            f"it is over the limit of {_LONGEST:,} characters; use '.' for all columns"
        )
    pieces = list(_pieces(tokens_of(text)))
    if pieces.count("~") != 1 or pieces.index("~") != 1 or isinstance(pieces[0], str):
        raise InputError(
            f"it must be one response, then ~, then the terms, as in {_EXAMPLE}. Put arithmetic "
            "inside I(...), and backticks around a name that is not one word"
        )
    response, right = pieces[0], pieces[2:]
    named = tuple(columns_in(tuple(each.tree for each in pieces if isinstance(each, Operand))))
    taken = set(columns_in(response.tree))
    dot = tuple(name for name in available if name not in taken) if "." in right else ()
    everything = [Operand(name, Column(name)) for name in dot]

    operands: dict[str, Operand] = {}
    for each in (response, *everything, *(p for p in right if isinstance(p, Operand))):
        if operands.setdefault(each.label, each) != each:
            raise InputError(
                f"{each.label!r} is both a column's name and a call; rename the column"
            )
    masks = {label: f"v{place}" for place, label in enumerate(operands)}
    masked = " ".join(piece if isinstance(piece, str) else masks[piece.label] for piece in right)
    behind = {masks[label]: operand for label, operand in operands.items()}

    products = _expand(masked, [masks[name] for name in dot])
    if any(mask not in behind for product in products if product != ("1",) for mask in product):
        raise InputError("a number other than 0 or 1 is no term; put arithmetic inside I(...)")
    terms = tuple(tuple(map(behind.__getitem__, each)) for each in products if each != ("1",))
    if not terms:
        raise InputError(f"it has no predictor; give at least one, as in {_EXAMPLE}")
    if (response,) in terms:
        raise InputError(f"the response {response.label!r} is also a predictor; remove it")
    if max(map(len, terms)) > MOST_ORDER:
        raise InputError(f"an interaction is over the limit of {MOST_ORDER} variables")
    return Parsed(response, terms, ("1",) in products, dot, named)


def _pieces(tokens: Sequence[Token]) -> Iterator[Operand | str]:
    """Yield the operands, and between them the formula's own operators and numbers."""
    at = 0
    while at < len(tokens):
        (kind, text), end = tokens[at], at + 1
        if kind == "name" and tuple(tokens[end : end + 1]) == (("mark", "("),):
            end = _after_closing(tokens, end, ")")
            yield operand_of(tokens[at:end])
        elif kind in ("name", "quoted"):
            yield operand_of(tokens[at:end])
        elif text == "{":  # formulaic's short form of I(...)
            end = _after_closing(tokens, at, "}")
            call = Token("name", "I"), Token("mark", "(")
            yield operand_of([*call, *tokens[at + 1 : end - 1], Token("mark", ")")])
        elif kind == "number" or text == "." or text in _OPERATORS:
            yield text
        else:
            raise InputError(
                f"{text} has no meaning between terms; put backticks around a name that is not "
                "one word, as in `unit price`, and a comparison inside I(...)"
            )
        at = end


def _after_closing(tokens: Sequence[Token], start: int, closing: str) -> int:
    """Return the place after the bracket that closes the one at `start`."""
    depth = 0
    for place in range(start, len(tokens)):
        depth += (tokens[place] == tokens[start]) - (tokens[place] == ("mark", closing))
        if depth == 0:
            return place + 1
    raise InputError(f"a {tokens[start].text} is never closed")


def _expand(masked: str, dot: list[str]) -> list[tuple[str, ...]]:
    """Return the terms of a right-hand side by formulaic's rules, interactions last."""
    parser = require("formulaic.parser", "formula").DefaultFormulaParser()
    context = {"__formulaic_variables_available__": dot}
    try:
        _check_size(parser.get_ast(masked, context=context), len(dot))
        terms = parser.get_terms(masked, context=context).root
    except InputError:
        raise
    except Exception as error:  # not all that formulaic raises for bad syntax is its own error
        raise InputError(
            f"its operators and terms do not fit together. Write it as in {_EXAMPLE}, with "
            "backticks around a name that is not one word, as in `unit price`"
        ) from error
    return sorted((tuple(factor.expr for factor in term.factors) for term in terms), key=len)


def _check_size(root: Any, dot: int) -> None:
    """Refuse a formula such as (a + b + c)**99 before formulaic sets out to list its terms."""
    nodes = [root]
    for node in nodes:  # parents come before their children, without recursion
        nodes.extend(getattr(node, "args", ()))
    counts: dict[int, int] = {}
    for node in reversed(nodes):
        symbol = node.operator.symbol if hasattr(node, "operator") else None
        sizes = [counts[id(each)] for each in getattr(node, "args", ())]
        if symbol in ("**", "^"):
            power = str(getattr(node.args[1], "token", ""))
            if power not in map(str, range(1, MOST_ORDER + 1)):
                raise InputError(
                    f"the order after {symbol} must be a whole number from 1 to {MOST_ORDER}; for "
                    "a power of a column, write I(x**2)"
                )
            count = sizes[0] ** int(power)
        elif symbol in ("*", ":"):
            count = sizes[0] * sizes[1] + (sum(sizes) if symbol == "*" else 0)
        else:
            count = dot if symbol == "." else sum(sizes) or 1
        if count > MOST_TERMS:
            raise InputError(f"it expands past the limit of {MOST_TERMS:,} terms; use fewer")
        counts[id(node)] = count
    if sum(counts.values()) > _MOST_COPIES:
        raise InputError(
            "it is over the limit of about 2,000 written terms; use '.' for all columns"
        )
