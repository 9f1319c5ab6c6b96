"""Random box QPs: max x'Qx/2 + c'x on [0,1]^n, with whole coefficients in [-50, 50]."""

import numpy as np
from scipy import sparse

from distbb.errors import InputError
from distbb.program import Program
from workers.form import StandardForm

_LARGEST = 10_000  # the matrix is drawn dense


def box_qp(n: int = 30, density: float = 0.5, *, seed: int = 0) -> Program:
    """A nonconvex QP on the unit box, maximised; `density` is the share of Q that is nonzero."""
    if not 1 <= n <= _LARGEST:
        raise InputError(f"n must be from 1 to {_LARGEST:,}, not {n}")
    if not 0 <= density <= 1:
        raise InputError(f"density must be from 0 to 1, not {density}")
    rng = np.random.default_rng(seed)
    linear = rng.integers(-50, 51, n).astype(float)
    entries = rng.integers(-50, 51, (n, n), dtype=np.int8)
    upper = np.triu(entries * (rng.random((n, n), dtype=np.float32) < density))
    hessian = sparse.csr_array(upper + np.triu(upper, 1).T)
    form = StandardForm.from_objective(hessian, linear, np.zeros(n), np.ones(n))
    return Program(
        lower=form.lower,
        upper=form.upper,
        integer=form.integer,
        semicontinuous=np.zeros(n, bool),
        monomials=form.pairs,
        cost=form.cost,
        constant=0.0,
        maximize=True,
        rows=form.rows,
        row_lower=form.row_lower,
        row_upper=form.row_upper,
        sos=(),
        names=tuple(f"x{j}" for j in range(n)),
        row_names=(),
    )
