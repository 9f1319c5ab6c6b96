from math import inf

import numpy as np
import pytest
from scipy import sparse

from distbb import InputError, Model
from tests.samples import BINARY, described, model


@pytest.mark.parametrize("matrix", [list, np.array, sparse.csr_array, sparse.coo_matrix])
def test_every_argument(matrix):
    built = Model.from_arrays(
        matrix([[2, 6], [0, 0]]),
        [1, -1],
        lb=-3,
        ub=[inf, 9],
        binary=[False, True],
        A_ub=matrix([[1, 2]]),
        b_ub=[4],
        A_eq=matrix([[0, 5]]),
        b_eq=5,
        quadratic_rows=[(matrix([[0, 1], [1, 4]]), None, 1, None)],
        constant=7,
        maximize=True,
    )
    assert described(built.freeze()) == model(
        "max",
        {"0": 1, "1": -1, "0 0": 1, "0 1": 3, "": 7},
        [(-3, inf, ""), BINARY],
        [(-inf, {"0": 1, "1": 2}, 4), (5, {"1": 5}, 5), (1, {"0 1": 1, "1 1": 2}, inf)],
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"Q": None}, "neither Q nor c"),
        ({"Q": np.ones((2, 3))}, r"Q has shape \(2, 3\)"),
        ({"Q": [[1, 2], [3]]}, "rectangular"),
        ({"Q": sparse.csr_array([[0, np.nan], [0, 0]])}, r"Q\[0, 1\] is nan"),
        ({"Q": sparse.coo_array((10**9, 10**9))}, "more than the limit"),
        ({"c": [1, inf]}, r"c\[1\] is inf"),
        ({"lb": [0, 0, 0]}, "lb has shape"),
        ({"lb": inf}, "lower bound of variable 'x0'"),
        ({"integer": [0, 2]}, "True, False"),
        ({"A_ub": [[1, 1]]}, "together"),
        ({"A_eq": [[1, 1, 1]], "b_eq": [1]}, "2 columns"),
        ({"quadratic_rows": [(np.eye(2), None)]}, r"quadratic_rows\[0\]"),
        ({"names": ["a", "a"]}, "'a' more than once"),
    ],
)
def test_refusals(change, cause):
    with pytest.raises(InputError, match=cause):
        Model.from_arrays(**{"Q": np.eye(2)} | change)
