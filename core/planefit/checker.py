"""Check a planefit certificate in exact arithmetic:  python checker.py CERTIFICATE DATA.csv

This file stands alone, and needs only Python's standard library. It trusts nothing in the
certificate. docs/certificates.md gives the format, and proves that each rule below is sound.

The data are doubles: each decimal of a CSV file means the double nearest to it. A double is a
fraction, so after a common denominator is cleared, every comparison is one between integers.

A hyperplane is β = (β0, w). Row i has the residual r_i = β0 + w·x_i and the distance |r_i| / N,
where N is |w_response| or ‖w‖₂. The claim is that no β with N > 0 has an objective below the bound.
"""

import argparse
import csv
import decimal
import gzip
import hashlib
import io
import math
import re
import struct
import sys
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import compress
from operator import mul

VERSION = 1
# The limits that keep a hostile file from using up memory or time. A step is about one product of
# two small integers, and all of them together take some ten minutes.
MAX_FILE, MAX_TEXT, MAX_LINE, MAX_DIGITS = 2**26, 2**28, 2**19, 4000
MAX_COLUMNS, MAX_CHARTS, MAX_OPEN, MAX_STEPS = 64, 1000, 1000, 10**9
ONE = 2**60  # the cube of hyperplanes is [−ONE, ONE] on each side, so that halves stay integers
FINE = 2**64  # slopes and multipliers are rounded down to multiples of 1 / FINE
OPEN, KEPT, DROPPED = 0, 1, 2  # what is known of a row, in one part of the tree
MISSING = ("", "NA", "nan", "NaN")  # the cells of a CSV file that hold no value
Vector = list[int]


class RejectedError(Exception):
    """The certificate proves nothing about these data."""


def require(condition: object, fault: str) -> None:
    if not condition:
        raise RejectedError(fault)


def dot(a: Iterable[int], b: Iterable[int]) -> int:
    return sum(map(mul, a, b))


def cleared(values: Iterable[float | Fraction]) -> Vector:
    """Return the values times their least common denominator."""
    ratios = [value.as_integer_ratio() for value in values]
    common = math.lcm(*{bottom for _, bottom in ratios})
    return [top * (common // bottom) for top, bottom in ratios]


def words(values: Iterable[int]) -> int:
    """Return the length of the longest integer, in the units by which steps are counted."""
    return 1 + max(value.bit_length() for value in values) // 256


def digest(rows: Iterable[Sequence[float]]) -> str:
    """Return the SHA-256 of the rows as little-endian doubles, with −0 taken as 0."""
    packed = (struct.pack("<d", value + 0.0) for row in rows for value in row)
    return hashlib.sha256(b"".join(packed)).hexdigest()


class Reader:
    """A certificate's lines, each a keyword and its values, and the steps spent on them."""

    def __init__(self, content: bytes) -> None:
        require(len(content) <= MAX_FILE, f"the file is larger than {MAX_FILE >> 20} MB")
        self.stream = gzip.GzipFile(fileobj=io.BytesIO(content))
        self.number = self.size = self.steps = 0
        self.ahead = self._line()

    def _line(self) -> list[str]:
        """Return the words of the next line, or [""] at the end of the file."""
        try:
            line = self.stream.readline(MAX_LINE)
            text = line.decode("ascii")
        except (OSError, EOFError, ValueError, zlib.error):
            raise RejectedError("the file is cut short, damaged, or not a certificate") from None
        self.size += len(line)
        require(self.size <= MAX_TEXT, f"the file unpacks to more than {MAX_TEXT >> 20} MB")
        require(not line or (text[-1] == "\n" and text.split()), "a line is empty or unfinished")
        return text.split() or [""]

    def spend(self, steps: int) -> None:
        self.steps += steps
        require(self.steps <= MAX_STEPS, f"checking it would take more than {MAX_STEPS:,} steps")

    def take(self, keyword: str, count: int) -> list[str]:
        """Return the values of the next line, which must be `keyword` and `count` values."""
        self.number += 1
        self.spend(20)
        found, *values = self.ahead
        require(found, f"the file ends where {keyword!r} should come")
        require((found, len(values)) == (keyword, count), f"expected {keyword!r}, {count} value(s)")
        self.ahead = self._line()
        return values

    def integers(self, keyword: str, count: int) -> Vector:
        values = self.take(keyword, count)
        for value in values:
            require(value.removeprefix("-").isdigit(), "expected an integer")
            require(len(value) <= MAX_DIGITS, f"an integer has more than {MAX_DIGITS} digits")
        return [int(value) for value in values]

    def index(self, keyword: str, last: int) -> int:
        """Return a number from 1 to `last`."""
        (value,) = self.integers(keyword, 1)
        require(1 <= value <= last, f"{keyword!r} must be from 1 to {last}")
        return value

    def doubles(self, keyword: str, count: int, most: float = sys.float_info.max) -> list[Fraction]:
        """Return doubles from 0 to `most`, exactly."""
        try:
            values = [float(value) for value in self.take(keyword, count)]
        except ValueError:
            raise RejectedError("expected a number") from None
        require(all(0 <= value <= most for value in values), "a number is out of range")
        return [Fraction(value) for value in values]


class Head:
    """The head of a certificate: the problem, the hyperplane and the bound."""

    def __init__(self, reader: Reader, data: Sequence[Sequence[float]]) -> None:
        n, d = self.n, self.d = len(data), len(data[0])
        require(reader.ahead[0] == "planefit-certificate", "the file is not a certificate")
        require(reader.integers("planefit-certificate", 1) == [VERSION], "its version is unknown")
        rows, columns = reader.integers("shape", 2)
        fault = f"it is for {rows} rows and {columns} columns, but the data have {n} usable rows "
        fault += f"and {d} columns; give the fit's own columns, and its weights if it had any"
        require((rows, columns) == (n, d), fault)
        require(d <= MAX_COLUMNS, f"it has more than {MAX_COLUMNS} columns")
        require(reader.take("sha256", 1) == [digest(data)], "it is for other data than these")
        self.response = None if reader.ahead[0] == "euclidean" else reader.index("response", d)
        if self.response is None:
            reader.take("euclidean", 0)

        # `k` counts rows, `level` is a threshold or a quantile, and `p` is the distances' power.
        self.kind, self.k, self.level = reader.ahead[0], n, Fraction(0)
        self.p = 2 if self.kind in ("smallest", "capped") else 1
        if self.kind in ("smallest", "largest", "rank"):
            self.k = reader.index(self.kind, n)
            self.p = reader.index("power", 2) if self.kind == "rank" else self.p
        else:
            require(self.kind in ("capped", "check"), "the criterion is unknown")
            (self.level,) = reader.doubles(self.kind, 1)
            require(0 < self.level < 1 or self.kind == "capped", "the quantile is out of range")
        self.linear = self.kind in ("largest", "check")
        require(self.response or not self.linear, "this criterion needs a response")
        weighted = reader.ahead[0] == "weight"
        self.weights = [reader.doubles("weight", 1)[0] if weighted else Fraction(1) for _ in data]
        require(min(self.weights) > 0, "a weight is 0")
        self.beta = reader.integers("hyperplane", d + 1)
        (self.bound,) = reader.doubles("bound", 1)

        # One factor makes integers of all the rows (1, x). The rows of `norm` share it, so that
        # N² = Σ (b·β)² over them, and r / N is the true distance.
        flat = cleared(value for row in data for value in (1.0, *row))
        self.rows = [flat[i : i + d + 1] for i in range(0, len(flat), d + 1)]
        axes = [self.response] if self.response else range(1, d + 1)
        self.norm = [[flat[0] * (j == axis) for j in range(d + 1)] for axis in axes]
        self.words = words([*flat, *cleared(self.weights)])

    def objective(self, reader: Reader) -> Fraction:
        """Return the hyperplane's objective. An irrational one is rounded up, by under 2⁻¹⁰⁰."""
        reader.spend(self.n * (self.d + 20) * (self.words + words(self.beta)) ** 2)
        square = sum(dot(row, self.beta) ** 2 for row in self.norm)
        require(square > 0, "distances to the hyperplane are not defined")
        unit, *weights = cleared([1, *self.weights])
        residuals = [dot(row, self.beta) for row in self.rows]
        terms = sorted(w * abs(r) ** self.p for w, r in zip(weights, residuals, strict=True))
        total: int | Fraction
        if self.kind == "capped":
            top, bottom = (self.level**2 * square).as_integer_ratio()
            total = Fraction(dot(weights, (min(r * r * bottom, top) for r in residuals)), bottom)
        elif self.kind == "check":  # a row lies below where r and w_response differ in sign
            sign = 1 if self.beta[self.response or 0] < 0 else -1
            below = dot(weights, (max(sign * r, 0) for r in residuals))
            total = self.level * (sum(terms) - below) + (1 - self.level) * below
        else:
            ranks = {"smallest": terms[: self.k], "largest": terms[-self.k :]}
            total = sum(ranks.get(self.kind, terms[self.k - 1 : self.k]))
        divisor = square if self.p == 2 else Fraction(math.isqrt(square << 200), 1 << 100)
        return Fraction(total) / unit / divisor

    def in_words(self, names: Sequence[str] | None) -> tuple[str, str, list[str]]:
        """Return the criterion, the distance, and the columns' names, quoted."""
        labels = [repr(name) for name in names or ()] or [f"column {j + 1}" for j in range(self.d)]
        terms = "weighted " * (set(self.weights) != {1}) + "squared " * (self.p == 2) + "distances"
        level, every = float(self.level), f"the sum of all {self.n} {terms}"
        some = f"the sum of the {self.k} {self.kind} of the {self.n} {terms}"
        criterion = {
            "rank": f"the value of rank {self.k}, from the smallest, among the {self.n} {terms}",
            "capped": f"{every}, with each distance cut off at {level}",
            "check": f"{every}, times {level} above the hyperplane and 1 - {level} below it",
        }.get(self.kind, some if self.k < self.n else every)
        along = f"along {labels[self.response - 1]}" if self.response else "perpendicularly"
        return criterion, f"measured {along}", labels


def semidefinite_rank(matrix: list[Vector]) -> int:
    """Return the rank of a symmetric matrix if it is positive semidefinite, and otherwise −1.

    This is Bareiss's elimination, on the lower triangle. Each pass leaves a positive multiple of
    the Schur complement of the last entry, and each division is exact.
    """
    previous, rank = 1, 0
    while matrix:
        *matrix, last = matrix
        pivot, column = last[len(matrix)], last[: len(matrix)]
        if pivot < 0 or (pivot == 0 and any(column)):
            return -1
        if pivot > 0:
            matrix = [
                [(pivot * row[b] - column[a] * column[b]) // previous for b in range(a + 1)]
                for a, row in enumerate(matrix)
            ]
            previous, rank = pivot, rank + 1
    return rank


def gram(rows: Sequence[Vector], factors: Sequence[int]) -> list[Vector]:
    """Return the symmetric matrix of the form Σ factor·(row·θ)²."""
    columns = [list(compress(column, factors)) for column in zip(*rows, strict=True)]
    scaled = [list(map(mul, filter(None, factors), column)) for column in columns]
    lower = [[dot(left, right) for right in columns[: a + 1]] for a, left in enumerate(scaled)]
    return [[lower[max(a, b)][min(a, b)] for b in range(len(lower))] for a in range(len(lower))]


def check_squares(head: Head, reader: Reader) -> None:
    """Least squares needs no evidence: Σ weight·r² − bound·N² is a form, and must be ≥ 0."""
    bound, *weights = cleared([head.bound, *head.weights])
    size = head.words + words([bound, *weights]) - 1
    reader.spend((head.n * head.d**2 // 2 + head.d**5 // 20) * size**2)
    form = gram(head.rows + head.norm, weights + [-bound] * len(head.norm))
    require(semidefinite_rank(form) >= 0, "some hyperplane is below the bound")


def check_dual(head: Head, reader: Reader) -> None:
    """Weak duality: the objective is at least Σ u·weight·(signed distance) / gauge(u)."""
    dual = [reader.integers("dual", 1)[0] for _ in head.rows]
    reader.spend(head.n * head.d * head.words * words(dual))
    unit, *weights = cleared([1, *head.weights])
    products = list(map(mul, dual, weights))
    sums = [dot(products, column) for column in zip(*head.rows, strict=True)]
    height = Fraction(sums.pop(head.response or 0), unit * head.rows[0][0])
    require(not any(sums), "the dual vector is not orthogonal to the intercept and the predictors")
    if head.kind == "check":
        gauge = max(max(dual) / head.level, min(dual) / (head.level - 1))
    else:
        gauge = max(Fraction(max(map(abs, dual))), Fraction(sum(map(abs, dual)), head.k))
    require(height >= head.bound * gauge > 0, "the dual vector does not reach the bound")


class Trees:
    """The check of a proof by boxes. It shows that there is no *counterexample*.

    That is a hyperplane below the bound, with the set of rows that it keeps. Let e = scale·r² for
    each row. A kept row has e < limit·N², and under "rank" and "smallest" exactly k rows are kept.
    Of identical rows, the earlier ones are kept first.
    """

    def __init__(self, head: Head, reader: Reader) -> None:
        self.head, self.reader, n = head, reader, head.n
        bound, *scales = (value ** (2 // head.p) for value in (head.bound, *head.weights))
        limits = [w * head.level**2 if head.kind == "capped" else bound for w in scales]
        self.bound, *both = cleared([bound, *scales, *limits])
        self.scales, self.limits, self.words = both[:n], both[n:], words([self.bound, *both])
        self.keys = [(*row, w) for row, w in zip(head.rows, self.scales, strict=True)]
        self.proved: list[bytes] = []  # for each finished chart, the rows that it assumes dropped

    def check(self) -> None:
        """Check charts, until one assumes nothing. Each may rely on those before it."""
        while not self.proved or DROPPED in self.proved[-1]:
            require(len(self.proved) < MAX_CHARTS, f"it has more than {MAX_CHARTS} charts")
            self.reader.take("chart", 0)
            states = bytearray(self.head.n)
            while self.reader.ahead[0] == "without":
                states[self.reader.index("without", self.head.n) - 1] = DROPPED
            self.change_coordinates(bytes(states))
            self.walk(bytes(states))
            self.proved.append(bytes(states))

    def change_coordinates(self, states: bytes) -> None:
        """Write β = Σ θ_j·axis_j. An axis that moves no row in play, nor N, needs no side."""
        head, size = self.head, self.head.d + 1
        axes = [self.reader.integers("axis", size) for _ in range(size)]
        length = head.words + max(map(words, axes))
        self.reader.spend(((head.n + size) * size**2 + size**5 // 20) * length**2)
        rank = semidefinite_rank(gram(axes, [1] * size))
        require(rank == size, "the change of coordinates is singular")
        in_play = head.norm + [r for r, s in zip(head.rows, states, strict=True) if s != DROPPED]
        axes = [axis for axis in axes if any(dot(row, axis) for row in in_play)]
        self.rows = [[dot(row, axis) for axis in axes] for row in head.rows + head.norm]
        self.width, length = len(axes), max(map(words, self.rows)) + self.words - 1
        self.leaf_steps = (len(self.rows) + 10) * self.width * length
        self.form_steps = (len(self.rows) * self.width**2 // 3 + self.width**5 // 10) * length**2

    def walk(self, assumed: bytes) -> None:
        """Read the trees in preorder. The boxes are made here, so together they miss nothing."""
        reader, sides = self.reader, range(self.width)
        # Up to a factor, which may be negative, each θ has one entry ONE and none larger in size.
        faces = ([ONE * (j == face) for j in sides] for face in reversed(sides))
        stack = [(centre, [ONE - entry for entry in centre], assumed) for centre in faces]
        while stack:
            require(len(stack) <= MAX_OPEN, "the tree is too deep")
            centre, half, states = stack.pop()
            if reader.ahead[0] == "split":
                j = reader.index("split", self.width) - 1
                require(half[j] > 1, "this side cannot be halved")
                half = [*half[:j], half[j] // 2, *half[j + 1 :]]
                for middle in (centre[j] + half[j], centre[j] - half[j]):
                    stack.append(([*centre[:j], middle, *centre[j + 1 :]], half, states))
            elif reader.ahead[0] == "row":
                row = reader.index("row", self.head.n) - 1
                reader.spend(self.leaf_steps)
                kept, dropped = bytearray(states), bytearray(states)
                for i in (i for i, key in enumerate(self.keys) if key == self.keys[row]):
                    kept[i] = KEPT if i <= row else kept[i]
                    dropped[i] = DROPPED if i >= row else dropped[i]
                stack += [(centre, half, bytes(dropped)), (centre, half, bytes(kept))]
            else:
                reader.spend(self.leaf_steps)
                require(self.closes(centre, half, states), "the bound does not hold on this box")

    def closes(self, centre: Vector, half: Vector, states: bytes) -> bool:
        """Read a leaf, and say whether it rules out a counterexample in the box."""
        head, reader, n = self.head, self.reader, self.head.n
        middles = [abs(sum(map(mul, row, centre))) for row in self.rows]
        radii = [sum(map(abs, map(mul, row, half))) for row in self.rows]
        # On the box, each r² lies from lows[i] to (middle + radius)², and N² from least to most.
        lows = [(m - r) ** 2 if m > r else 0 for m, r in zip(middles, radii, strict=True)]
        least = sum(lows[n:])
        most = sum((m + r) ** 2 for m, r in zip(middles[n:], radii[n:], strict=True))
        far = (self.scales[i] * lows[i] >= self.limits[i] * most for i in range(n))
        dropped = [out or state == DROPPED for out, state in zip(far, states, strict=True)]
        paid = dot(self.limits, dropped) if head.kind == "capped" else 0
        if reader.ahead[0] == "lemma":
            assumed = self.proved[reader.index("lemma", len(self.proved)) - 1]
            return all(out for out, state in zip(dropped, assumed, strict=True) if state == DROPPED)
        if reader.ahead[0] != "form":
            reader.take("count", 0)
            return paid >= self.bound if head.kind == "capped" else n - sum(dropped) < head.k

        # Build Q = Σ factor·r² + constant − price·N², which is negative at any counterexample.
        # All of it is multiplied by FINE.
        reader.spend(self.form_steps)
        kept = [i for i in range(n) if states[i] == KEPT]
        first = {"rank": len(kept), "smallest": 1, "capped": 0}[head.kind]
        hints = reader.doubles("form", first + self.width - 1, 2.0**100)
        unit, factors, constant = self.bound * most, [0] * n, 0
        if head.kind == "rank":
            shares = [int(hint * FINE) for hint in hints[:first]]
            require(any(shares), "the multipliers are all 0")
            for i, share in zip(kept, shares, strict=True):
                factors[i] = share * self.scales[i]
            price = sum(shares) * self.bound
        else:
            cap = int(hints[0] * unit) if head.kind == "smallest" else 0
            constant, price = -FINE * cap * (n - sum(dropped) - head.k), FINE * (self.bound - paid)
            for i in (i for i in range(n) if not dropped[i]):
                scale, top = self.scales[i], cap if first else self.limits[i] * least
                low, high = scale * lows[i], scale * (middles[i] + radii[i]) ** 2
                if states[i] == KEPT or high <= top:
                    factors[i] = FINE * scale
                elif low >= top:
                    constant += FINE * top
                else:  # min(e, top) is concave in e, so it lies above its chord from low to high
                    slope = FINE * (top - low) // (high - low)
                    factors[i] = slope * scale
                    constant += (FINE - slope) * low
        form = gram(self.rows, factors + [-price] * len(head.norm))

        # Put θ = centre + half·x, and add Σ μ·(x² − 1), which is not positive for |x| ≤ 1. If the
        # result is a semidefinite form in (x, 1), the function is nowhere negative on the box.
        sides = [j for j in range(self.width) if half[j]]
        mus = [int(hint * FINE * unit) for hint in hints[first:]]
        pull = [dot(row, centre) for row in form]
        matrix = [[half[a] * half[b] * form[a][b] for b in sides] for a in sides]
        for a, mu in enumerate(mus):
            matrix[a][a] += mu
        last = [half[a] * pull[a] for a in sides] + [dot(pull, centre) + constant - sum(mus)]
        return semidefinite_rank([*matrix, last]) >= 0


@dataclass(frozen=True, repr=False)
class Verified:
    """What a certificate has been shown to prove. Printing it gives the statement in words.

    Attributes:
        lower_bound: no hyperplane has a smaller objective.
        objective: that of the certificate's hyperplane. If it is irrational, it is rounded up.
        gap: (objective − lower_bound) / objective, or 0 if the objective is 0.
        beta: the hyperplane (β0, w), with its largest entry of w scaled to ±1.
        statement: the problem, the bound and the gap, in words.
    """

    lower_bound: Fraction
    objective: Fraction
    gap: Fraction
    beta: tuple[Fraction, ...]
    statement: str

    def __repr__(self) -> str:
        return self.statement


def shown(value: Fraction, rounding: str = decimal.ROUND_HALF_EVEN, digits: int = 12) -> str:
    return f"{decimal.Context(digits, rounding).divide(*value.as_integer_ratio()):g}"


def check(
    content: bytes,
    table: Sequence[Sequence[float]],
    names: Sequence[str] | None = None,
    weights: Sequence[float] | None = None,
    inspect: Callable[[Head], None] = lambda head: None,
) -> tuple[Verified, Head]:
    """Return what the certificate proves about the table, or raise `RejectedError`.

    The file has no say in which rows count: all do, save those with a NaN and those to which the
    caller gives the weight 0. If the caller gives weights, the file's must be the same.
    `inspect` may refuse the problem, by raising an error, before any time goes into the evidence.
    """
    given = zip(table, [1.0] * len(table) if weights is None else weights, strict=True)
    used = [(row, w) for row, w in given if w != 0 and not any(map(math.isnan, (*row, w)))]
    data = [row for row, _ in used]
    require(data, "the data have no rows that are complete")
    require(all(math.isfinite(value) for row in data for value in row), "a value is infinite")
    reader = Reader(content)
    try:
        head = Head(reader, data)
        require(weights is None or head.weights == [w for _, w in used], "its weights differ")
        inspect(head)
        objective = head.objective(reader)
        require(head.bound <= objective, "the bound is above its own hyperplane's objective")
        if head.bound == 0:
            pass  # no objective is negative
        elif head.linear:
            check_dual(head, reader)
        elif head.kind == "smallest" and head.k == head.n:
            check_squares(head, reader)
        else:
            Trees(head, reader).check()
        require(reader.ahead == [""], "the file goes on after the end of the proof")
    except RejectedError as error:
        raise RejectedError(f"{error} (at line {max(reader.number, 1)})") from None

    gap = 1 - head.bound / objective if objective else Fraction(0)
    beta = tuple(Fraction(entry, max(map(abs, head.beta[1:]))) for entry in head.beta)
    criterion, distance, labels = head.in_words(names)
    source = "as you gave them" if weights is not None else "taken from the certificate"
    extremes = " to ".join(shown(pick(head.weights)) for pick in (min, max))
    left_out = f", leaving out {len(table) - head.n} with a missing value or a weight of 0"
    terms = (f"({shown(entry)}) * {label}" for entry, label in zip(beta[1:], labels, strict=True))
    lines = [
        "The certificate is valid.",
        f"Data:       {head.n} rows of {', '.join(labels)}{left_out * (len(table) > head.n)}",
        "Weights:    " + ("none" if set(head.weights) == {1} else f"{extremes}, {source}"),
        f"Problem:    over all hyperplanes, minimise {criterion}",
        f"Distances:  {distance}",
        f"Hyperplane: {' + '.join([shown(beta[0]), *terms])} = 0, to 12 digits",
        f"Objective:  at most {shown(objective, decimal.ROUND_CEILING)} for it, unrounded",
        f"Bound:      at least {shown(head.bound, decimal.ROUND_FLOOR)} for every hyperplane",
        f"Gap:        at most {shown(gap, decimal.ROUND_CEILING, 2)} of the objective",
    ]
    return Verified(head.bound, objective, gap, beta, "\n".join(lines)), head


def read_csv(path: str) -> tuple[list[str], list[list[float]]]:
    """Return the names, if any, and the rows. A line with a number in it is never names."""
    with open(path, encoding="utf-8-sig", newline="") as text:
        rows = [[cell.strip() for cell in row] for row in csv.reader(text) if row]
    number = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?").fullmatch
    names = rows.pop(0) if rows and not any(map(number, rows[0])) else []
    if not rows:
        raise ValueError("the data have no rows of numbers, separated by commas")
    table, width = [], len(names or rows[0])
    for i, row in enumerate(rows, 1):
        if len(row) != width or not all(number(cell) or cell in MISSING for cell in row):
            raise ValueError(f"row {i} must be {width} numbers, but is {','.join(row)!r:.80}")
        table.append([math.nan if cell in MISSING else float(cell) for cell in row])
    return names, table


def main() -> int:
    parser = argparse.ArgumentParser(description="Check a planefit certificate, exactly.")
    parser.add_argument("certificate")
    parser.add_argument("data", help="a CSV file of numbers, perhaps with a line of names")
    parser.add_argument("--sample-weight", metavar="NAME", help="the column that holds weights")
    given = parser.parse_args()
    try:
        (names, table), weights = read_csv(given.data), None
        if given.sample_weight is not None:
            if names.count(given.sample_weight) != 1:
                raise ValueError(f"exactly one column must be named {given.sample_weight!r}")
            names.pop(place := names.index(given.sample_weight))
            weights = [row.pop(place) for row in table]
        with open(given.certificate, "rb") as file:
            verified, head = check(file.read(MAX_FILE + 1), table, names, weights)
    except RejectedError as error:
        print(f"The certificate is rejected: {error}", file=sys.stderr)
        return 1
    except (OSError, ValueError, csv.Error) as error:
        print(f"Cannot read the certificate, or the data as plain CSV: {error}", file=sys.stderr)
        return 2
    if weights is None and set(head.weights) != {1}:
        print("Warning: it has weights of its own. --sample-weight compares them.", file=sys.stderr)
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    print(verified)
    return 0


if __name__ == "__main__":
    sys.exit(main())
