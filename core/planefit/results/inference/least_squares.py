"""The errors of least squares: classical, HC3, and under a Euclidean norm the jackknife."""

import math

import numpy as np

from planefit.errors import InputError
from planefit.numerics import Floats, triangular_factor
from planefit.results.inference.chart import Chart, Spread

# A row whose leverage is within this of 1 is fitted exactly, whatever its response.
_FULL_LEVERAGE = 1e-9
# With more rows than this, the jackknife leaves out one of so many groups at a time.
_MOST_GROUPS = 2000
# The most numbers in one stack of the jackknife's matrices.
_STACK_SIZE = 2**20


def residual_error(chart: Chart) -> float:
    """Return s = √(Σ weight·r² / (n − q)), the standard deviation of a row of weight 1."""
    weighted = np.sqrt(chart.weights) * chart.outcome.distances
    largest = float(np.abs(weighted).max())
    return largest * float(np.linalg.norm(weighted / largest)) / math.sqrt(chart.df)


def _leverages(chart: Chart) -> Floats:
    """Return the diagonal of the hat matrix of least squares on the kept rows, (n,)."""
    return chart.weights * np.einsum("ij,ij->i", chart.design, chart.design)


def classical(chart: Chart) -> Spread:
    """Return s²(XᵀWX)⁻¹, which in the chart is s²·I."""
    return chart.linearised(
        "classical", "the classical formula", residual_error(chart) * np.eye(chart.size)
    )


def hc3(chart: Chart) -> Spread:
    """Return MacKinnon and White's HC3: the sandwich with each residual over 1 − its leverage."""
    _refuse_lone_rows(chart, "HC3")
    scores = chart.weights * chart.outcome.distances / (1 - _leverages(chart))
    return chart.linearised(
        "hc3", "the HC3 sandwich", triangular_factor(chart.design * scores[:, None])
    )


def jackknife(chart: Chart) -> Spread:
    """Return (m − 1)/m times the scatter of the m fits that each leave out one row, or group.

    With v = (1, δ) and u_i = (r_i, z_i), the sum of squares is vᵀMv / vᵀGv for M = Σ weight·u uᵀ
    and G = diag(1, Q). So each fit is an eigenvector, and M loses one group's terms.
    """
    _refuse_lone_rows(chart, "the jackknife")
    n, q = chart.design.shape
    # In units of the noise, M's corner is 1 like the rest of its diagonal.
    unit = residual_error(chart) * math.sqrt(chart.df)
    count = min(n, _MOST_GROUPS)
    rows = np.zeros((-(-n // count) * count, 1 + q))
    rows[:n, 0], rows[:n, 1:] = chart.outcome.distances / unit, chart.design
    rows[:n] *= np.sqrt(chart.weights)[:, None]
    norm = np.eye(1 + q)
    norm[1:, 1:] = unit**2 * chart.curvature
    # Adding G moves no eigenvector, and keeps M definite where the rest of the rows fit exactly.
    whole = rows.T @ rows + norm
    groups = rows.reshape(-1, count, 1 + q).transpose(1, 0, 2)
    stacks = np.array_split(groups, 1 + count * (1 + q) ** 2 // _STACK_SIZE)
    v = np.vstack([_least_ratio(whole - each.transpose(0, 2, 1) @ each, norm) for each in stacks])
    betas = np.outer(v[:, 0], chart.beta) + unit * v[:, 1:] @ chart.basis.T
    about = "the jackknife" if count == n else f"the jackknife, on {count:,} groups of rows"
    return chart.replicated(
        "jackknife", about, betas, (count - 1) / count, min(chart.df, count - 1)
    )


def _least_ratio(matrices: Floats, norm: Floats) -> Floats:
    """Return the v that minimises vᵀMv / vᵀGv for each definite M: (m, k, k) to (m, k)."""
    inverse = np.linalg.inv(np.linalg.cholesky(matrices))
    _, vectors = np.linalg.eigh(inverse @ norm @ inverse.transpose(0, 2, 1))
    return np.einsum("mji,mj->mi", inverse, vectors[..., -1])


def _refuse_lone_rows(chart: Chart, method: str) -> None:
    """Refuse a fit with a row without which the others determine none."""
    if (lone := _leverages(chart) >= 1 - _FULL_LEVERAGE).any():
        row = np.flatnonzero(chart.outcome.by_row(lone, False))[0]
        raise InputError(
            f"{method} is not defined, because row {row + 1} alone determines a coefficient, as "
            "the only row of a factor's level does; leave that row out, or merge its level"
        )
