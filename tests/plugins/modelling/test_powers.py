from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planefit_plugins.modelling.builder import Builder
from planefit_plugins.modelling.powers import BASE, LARGEST_DENOMINATOR, Power, geometric_mean_cones

EXPONENTS = st.fractions(1, 32, max_denominator=LARGEST_DENOMINATOR).filter(lambda p: p > 1)


@given(EXPONENTS)
def test_the_cones_multiply_out_to_the_power(p):
    # Each term as exponents of (ε, z), when every cone is tight.
    terms = [np.array([Fraction(a), Fraction(b)]) for a, b in ((1, 0), (0, 1), (0, 0))]
    cones = geometric_mean_cones(float(p))
    for u, a, b in cones:
        assert u == (BASE if (u, a, b) == cones[-1] else len(terms))
        terms.append((terms[a] + terms[b]) / 2)
    of_base, of_above = terms[-1]
    assert (1 - of_base) / of_above == p
    assert len(cones) <= 2 * (p.numerator - 1).bit_length()


@pytest.mark.parametrize(("p", "count"), [(2.0, 1), (1.5, 2), (3.0, 2), (4 / 3, 2)])
def test_small_exponents_need_few_cones(p, count):
    assert len(geometric_mean_cones(p)) == count


@pytest.mark.parametrize("p", [1.0, np.pi, 1.001, 1.5 + 1e-12])
def test_no_exponent_is_rounded_to_fit(p):
    assert geometric_mean_cones(p) is None


@pytest.mark.parametrize("kind", ["tower", "cone"])
@given(p=EXPONENTS, base=st.lists(st.floats(0.5, 1.1), min_size=1, max_size=3))
def test_the_start_is_feasible_and_no_smaller_power_is(kind, p, base):
    builder = Builder()
    columns = builder.variables(np.array(base), 0.0, 1.1)
    above = Power(kind, float(p)).raised(builder, columns)
    program = builder.program(with_start=True)
    assert program.start[above] == pytest.approx(np.array(base) ** float(p))
    assert program.violation(program.start) < 1e-12
    lowered = program.start.copy()
    lowered[above] /= 2
    assert program.violation(lowered) > 1e-11
