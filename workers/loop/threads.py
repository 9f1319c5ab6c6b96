"""One BLAS thread for each worker: the parallelism is in the tree."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import LibController, ThreadpoolController

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"), "1")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Also limits a BLAS that is loaded meanwhile, as SciPy's is, and frees it afterwards."""
    loaded = _libraries()
    before = {library.filepath: library.num_threads for library in loaded}
    environment = {name: os.environ.get(name) for name in ONE_THREAD}
    os.environ.update(ONE_THREAD)
    for library in loaded:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for name, value in environment.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        usual = max(before.values(), default=1)
        for library in _libraries():
            library.set_num_threads(before.get(library.filepath, usual))


def _libraries() -> list[LibController]:
    return _scanned(len(sys.modules))


@lru_cache(maxsize=1)
def _scanned(modules: int) -> list[LibController]:
    """A scan takes longer than a tiny solve, and a new library comes only with a new module."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
