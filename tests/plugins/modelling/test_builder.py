import numpy as np

from planefit_plugins.modelling.builder import Builder


def test_terms_broadcast_over_rows():
    builder = Builder()
    x = builder.variables(np.zeros(2), -1.0, 1.0)
    y = builder.binaries(np.zeros(3))
    builder.rows((x[None], np.array([[1.0, 2], [3, 4], [5, 6]])), (y, -1.0), upper=0.0)
    builder.rows((y[None], 1.0), lower=1.0, upper=2.0)
    builder.rows((y, np.array([7.0, 8, 9])), (x[:1], 1.0), lower=np.arange(3.0))
    program = builder.program(with_start=False)
    assert program.matrix.toarray().tolist() == [
        [1, 2, -1, 0, 0],
        [3, 4, 0, -1, 0],
        [5, 6, 0, 0, -1],
        [0, 0, 1, 1, 1],
        [1, 0, 7, 0, 0],
        [1, 0, 0, 8, 0],
        [1, 0, 0, 0, 9],
    ]
    assert program.row_lower.tolist() == [-np.inf] * 3 + [1, 0, 1, 2]
    assert program.row_upper.tolist() == [0, 0, 0, 2] + [np.inf] * 3
    assert program.shape.features == {"integer"}
    assert program.start is None


def test_taking_out_a_tiny_entry_cuts_off_nothing():
    builder = Builder()
    x = builder.variables(np.zeros(2), np.array([-1e6, -1.0]), np.array([2e6, 1.0]))
    builder.rows((x[None], np.array([[1e-10, 1.0]])), lower=0.0, upper=0.0)
    program = builder.program(with_start=False)
    assert program.matrix.nnz == 1
    for far in (-1e6, 2e6):
        assert program.violation(np.array([far, -1e-10 * far])) == 0
    assert program.violation(np.array([0.0, 2e-4])) > 0


def test_a_tiny_entry_of_an_unbounded_variable_stays():
    builder = Builder()
    x = builder.variables(np.zeros(1), 0.0, np.inf)
    builder.rows((x, 1e-10), lower=1.0)
    assert builder.program(with_start=False).matrix.toarray().tolist() == [[1e-10]]
