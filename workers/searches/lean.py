"""The decorator for kernels that allocate nothing and pass many arrays to one another."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cutpool.compiled import Function, kernel

# Numba compiles a kernel anew for each literal that it is passed; index(0) is a plain integer.
index: Callable[[Any], Any] = np.int64


def lean_kernel(function: Function) -> Function:
    """Compile without reference counts, which otherwise take most of a depth-first search."""
    compiled = kernel(function)
    getattr(compiled, "targetoptions", {})["_nrt"] = False
    return compiled
