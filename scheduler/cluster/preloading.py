"""The modules and kernels that the driver has loaded, for a worker to load before it joins.

So it holds no node while it loads them, or while it compiles them for another processor.
"""

from __future__ import annotations

import contextlib
import importlib
import pickle
import sys
from typing import Any

PACKAGES = ("workers.", "cutpool.", "distbb.presolve")  # where a search's code and data come from
EVERY_WORKER = ("scheduler.cluster.remote.roles",)
WITH_POOLS = ("cutpool.files",)


def loaded_here() -> bytes:
    """Pickled, so that a relay passes it on without the compiler."""
    modules = {
        name: module for name, module in sys.modules.copy().items() if name.startswith(PACKAGES)
    }
    kernels = [
        (name, attribute, value.signatures)
        for name, module in modules.items()
        for attribute, value in vars(module).copy().items()
        if _is_cached_kernel(value) and value.__module__ == name and value.signatures
    ]
    names = [*EVERY_WORKER, *modules, *(WITH_POOLS if kernels else ())]
    return pickle.dumps((names, pickle.dumps(kernels)))


def preload(loaded: bytes) -> None:
    """What cannot be loaded now is left for the search to meet, if it needs it."""
    modules, kernels = pickle.loads(loaded)
    for name in modules:
        with contextlib.suppress(ImportError):
            importlib.import_module(name)
    with contextlib.suppress(ImportError, AttributeError):
        for name, attribute, signatures in pickle.loads(kernels):
            kernel = getattr(sys.modules[name], attribute)
            for signature in signatures:
                kernel.compile(signature)


def _is_cached_kernel(value: Any) -> bool:
    """The inner ones are loaded as a part of those that call them."""
    kernel_type = getattr(sys.modules.get("numba.core.dispatcher"), "Dispatcher", ())
    return isinstance(value, kernel_type) and value.stats.cache_path is not None
