"""Pickling for messages within one solve. Checkpoints never use it."""

from __future__ import annotations

import io
import pickle
import sys
import sysconfig
from collections.abc import Callable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

OWN_PACKAGES = ("distbb", "scheduler", "workers", "cutpool")


class Wire:
    """Classes from a script or a notebook cross once, with the setup; messages give their number.

    Sending them each time would be slow, and would rewrite the caller's classes on the way back.
    """

    def __init__(self) -> None:
        self._classes: list[type] = []
        self._numbers: dict[type, int] = {}
        self._shared = False  # another process has the numbering, so it can grow no more

    def dump_setup(self, setup: Any, ship_modules: bool) -> bytes:
        """With `ship_modules`, code that is not installed is sent too: other machines lack it."""
        stream = io.BytesIO()
        pickler = _SetupPickler(stream, ship_modules)
        try:
            pickler.dump(setup)
            self._adopt(list(dict.fromkeys([*self._classes, *pickler.classes])))
            pickler.dump(self._classes)
        finally:
            for module in pickler.shipped:
                cloudpickle.unregister_pickle_by_value(module)
        return stream.getvalue()

    def load_setup(self, data: bytes) -> Any:
        unpickler = pickle.Unpickler(io.BytesIO(data))
        setup = unpickler.load()
        self._adopt(unpickler.load())
        return setup

    def _adopt(self, classes: list[type]) -> None:
        self._classes, self._shared = classes, True
        self._numbers = {kind: number for number, kind in enumerate(classes)}

    def _number(self, kind: type) -> int | None:
        if not self._shared and kind not in self._numbers:
            self._numbers[kind] = len(self._classes)
            self._classes.append(kind)
        return self._numbers.get(kind)

    def dumps(self, message: Any) -> bytes:
        stream = io.BytesIO()
        _MessagePickler(stream, self._number).dump(message)
        return stream.getvalue()

    def loads(self, data: bytes) -> Any:
        return _MessageUnpickler(data, self._classes).load()


class _SetupPickler(cloudpickle.Pickler):
    def __init__(self, stream: io.BytesIO, ship_modules: bool) -> None:
        super().__init__(stream)
        self.classes: dict[type, None] = {}
        self.shipped: list[ModuleType] = []
        self._ship_modules = ship_modules

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType | ModuleType):
            name = value.__name__ if isinstance(value, ModuleType) else value.__module__
            module = sys.modules.get(name)
            by_value = cloudpickle.list_registry_pickle_by_value()
            if module is not None and name not in by_value and self._must_travel(module):
                cloudpickle.register_pickle_by_value(module)
                self.shipped.append(module)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented:
            self.classes[value] = None
        return reduced

    def _must_travel(self, module: ModuleType) -> bool:
        return _is_loose(module) and (self._ship_modules or not _is_importable(module))


def _is_importable(module: ModuleType) -> bool:
    """Not so for one loaded from a path, nor for the script in a child of `multiprocessing`."""
    package = module.__name__.partition(".")[0]
    return any(finder.find_spec(package, None) for finder in sys.meta_path)


def _is_loose(module: ModuleType) -> bool:
    """Whether this is the user's own source file, rather than part of an installed package."""
    file = getattr(module, "__file__", None) or ""
    if not file.endswith(".py") or module.__name__.partition(".")[0] in OWN_PACKAGES:
        return False
    path = Path(file)
    installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    return not installed and not path.is_relative_to(sysconfig.get_path("stdlib"))


def _numbered_class(number: int) -> type:
    raise pickle.UnpicklingError("only a Wire reads its own messages")


class _MessagePickler(cloudpickle.Pickler):
    def __init__(self, stream: io.BytesIO, number_of: Callable[[type], int | None]) -> None:
        super().__init__(stream)
        self._number_of = number_of

    def reducer_override(self, value: Any) -> Any:
        if not isinstance(value, type | FunctionType):
            return NotImplemented
        if isinstance(value, type) and (number := self._number_of(value)) is not None:
            return _numbered_class, (number,)
        return super().reducer_override(value)


class _MessageUnpickler(pickle.Unpickler):
    def __init__(self, data: bytes, classes: list[type]) -> None:
        super().__init__(io.BytesIO(data))
        self._classes = classes

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, _numbered_class.__name__):
            return self._classes.__getitem__
        return super().find_class(module, name)
