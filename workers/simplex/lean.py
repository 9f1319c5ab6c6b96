"""The decorator for kernels that allocate nothing and pass many arrays to one another."""

from cutpool.compiled import Function, kernel


def lean_kernel(function: Function) -> Function:
    """Compile without reference counts, which otherwise take most of a depth-first search."""
    compiled = kernel(function)
    getattr(compiled, "targetoptions", {})["_nrt"] = False
    return compiled
