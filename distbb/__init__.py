"""Global optima of nonconvex mixed-integer quadratic programs."""

import importlib
from typing import TYPE_CHECKING, Any

from distbb.shadowing import refuse_shadowed_packages

refuse_shadowed_packages()

from workers.version import __version__  # noqa: E402

# Public name: its module, imported on first use so that the command line starts at once.
_EXPORTS = {
    "Context": "workers.protocol",
    "DimodSampler": "distbb.adapters.sampler",
    "Expansion": "workers.protocol",
    "Heuristic": "workers.plugins",
    "InputError": "distbb.errors",
    "Model": "distbb.model",
    "Options": "distbb.options",
    "Progress": "distbb.result",
    "Result": "distbb.result",
    "Search": "workers.protocol",
    "Separator": "workers.plugins",
    "Solution": "workers.protocol",
    "is_copositive": "distbb.problems.copositivity",
    "max_clique": "distbb.problems.cliques",
    "max_cut": "distbb.problems.binary",
    "max_stable_set": "distbb.problems.cliques",
    "resume": "distbb.api",
    "solve": "distbb.api",
    "solve_qubo": "distbb.problems.binary",
}
# `import *` must work without the optional dimod.
__all__ = ["__version__", *(name for name in _EXPORTS if name != "DimodSampler")]

if TYPE_CHECKING:
    from distbb.adapters.sampler import DimodSampler as DimodSampler
    from distbb.api import resume as resume
    from distbb.api import solve as solve
    from distbb.errors import InputError as InputError
    from distbb.model import Model as Model
    from distbb.options import Options as Options
    from distbb.problems.binary import max_cut as max_cut
    from distbb.problems.binary import solve_qubo as solve_qubo
    from distbb.problems.cliques import max_clique as max_clique
    from distbb.problems.cliques import max_stable_set as max_stable_set
    from distbb.problems.copositivity import is_copositive as is_copositive
    from distbb.result import Progress as Progress
    from distbb.result import Result as Result
    from workers.plugins import Heuristic as Heuristic
    from workers.plugins import Separator as Separator
    from workers.protocol import Context as Context
    from workers.protocol import Expansion as Expansion
    from workers.protocol import Search as Search
    from workers.protocol import Solution as Solution
else:

    def __getattr__(name: str) -> Any:
        if name not in _EXPORTS:
            raise AttributeError(f"module 'distbb' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_EXPORTS[name]), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
