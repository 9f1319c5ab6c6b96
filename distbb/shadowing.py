"""Notice when a module of the user's hides one of our top-level packages."""

import importlib.util
import os
import sys

_PACKAGES = ("scheduler", "workers", "cutpool")


def refuse_shadowed_packages() -> None:
    """Ours lie beside `distbb`. Look for each without importing it, so no user code runs."""
    home = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
    for name in _PACKAGES:
        found = _origin(name)
        if found and os.path.realpath(found) != os.path.join(home, name, "__init__.py"):
            raise ImportError(
                f"{found} hides distbb's own package {name!r}: rename it, "
                "or take its folder off the import path"
            )


def _origin(name: str) -> str | None:
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None)
    spec = importlib.util.find_spec(name)
    return spec.origin if spec else None
