"""The decorators for compiled kernels."""

import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from cutpool.compiling import COMPILING

with COMPILING.running():
    import numba
    from numba.core import event
    from numba.cpython.unsafe import numbers as intrinsics

    from cutpool.kernel_cache import share_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a kernel anew for each literal that it is passed; index(0) is a plain integer.
index: Callable[[Any], Any] = np.int64
flag: Callable[[Any], Any] = np.bool_
unsigned: Callable[[Any], Any] = np.uint32  # an index that needs no test of its sign
bit_operations: Any = intrinsics

CACHE_FOLDERS: set[str] = set()  # where the kernels that are imported so far are kept


class _Listener(event.Listener):
    """The compiler makes so many objects that the collector is told to run seldom meanwhile."""

    def __init__(self) -> None:
        self._thresholds: list[tuple[int, ...]] = []  # kernels compile the kernels they call

    def on_start(self, _: Any) -> None:
        self._thresholds.append(gc.get_threshold())
        gc.set_threshold(200_000)
        COMPILING.start()
        COMPILING.report()

    def on_end(self, _: Any) -> None:
        if self._thresholds:
            gc.set_threshold(*self._thresholds.pop())
        COMPILING.report()
        COMPILING.stop()


event.register("numba:compile", _Listener())


def _compile(function: Function, fastmath: bool) -> Function:
    options: dict[str, Any] = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    compiled = numba.njit(**options)(function)
    # Under NUMBA_DISABLE_JIT it is the function itself.
    if compiled is not function and (folder := share_cache(compiled)):
        CACHE_FOLDERS.add(folder)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile on first use, with exact IEEE arithmetic."""
    return _compile(function, fastmath=False)


def fast_kernel(function: Function) -> Function:
    """Compile with reordered arithmetic: never for infinities, nor for what a bound rests on."""
    return _compile(function, fastmath=True)


def uncounted_kernel(function: Function) -> Function:
    """Compile without reference counts, which otherwise take most of a depth-first search.

    Such a kernel may pass arrays on, but allocates none.
    """
    compiled = kernel(function)
    getattr(compiled, "targetoptions", {})["_nrt"] = False
    return compiled


def inner_kernel(function: Function, fastmath: bool | set[str] = False) -> Function:
    """An uncounted kernel that only other kernels call, and that is cached as a part of them.

    With no entry from Python it compiles in half the time, if it takes tuples of arrays.
    """
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(error_model="numpy", fastmath=fastmath, **options)(function))


def summing_kernel(function: Function) -> Function:
    """An inner kernel that adds in any order, which leaves the bound on a sum's error as it is."""
    return inner_kernel(function, {"reassoc", "contract"})


def inlined_kernel(function: Function) -> Function:
    """A step of one kernel. Each level of calls optimises all below it again, and this is none."""
    return cast(Function, numba.njit(error_model="numpy", inline="always")(function))
