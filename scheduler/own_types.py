"""Finds distbb's own classes by name, even after they have moved to another module."""

from __future__ import annotations

import importlib
import re
from collections.abc import Iterator
from pathlib import Path

OWN_PACKAGES = ("distbb", "scheduler", "workers", "cutpool")
ROOT = Path(__file__).parents[1]


def is_own(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in OWN_PACKAGES


def classes_named(name: str, last_module: str) -> list[type]:
    """The one in `last_module`, or else all of that name. No foreign module is imported."""
    if last_module.partition(".")[0] not in OWN_PACKAGES or "__main__" in last_module:
        return []
    return _in_module(name, last_module) or [
        kind for module in _modules_defining(name) for kind in _in_module(name, module)
    ]


def _in_module(name: str, module: str) -> list[type]:
    try:
        kind = getattr(importlib.import_module(module), name, None)
    except ImportError:
        return []
    return [kind] if isinstance(kind, type) and is_own(kind) else []


def _modules_defining(name: str) -> Iterator[str]:
    definition = re.compile(rf"^class {re.escape(name)}\b", re.MULTILINE)
    for package in OWN_PACKAGES:
        for file in sorted((ROOT / package).rglob("*.py")):
            if definition.search(file.read_text(encoding="utf-8")):
                parts = file.relative_to(ROOT).with_suffix("").parts
                yield ".".join(parts).removesuffix(".__init__")
