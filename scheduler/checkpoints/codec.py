"""Plain data as a JSON structure and a block of array bytes, with no pickle.

Decoding builds numbers, strings, containers, arrays, and the dataclasses, named tuples and enums
that have a tag or were named to the codec. It imports nothing but distbb. A record's fields are
stored by name, so its class may gain fields with defaults.
"""

from __future__ import annotations

import dataclasses
import enum
import inspect
import json
import math
import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from scheduler.checkpoints.locations import Location
from scheduler.checkpoints.tags import class_of, tag_of

CONTAINERS: dict[str, type] = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
ARRAY_KINDS = "biufcSU"  # never objects
LONG_INTEGER = 1 << 63
SPARSE_LAYOUTS = ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")
# What a structure that was not written by `encode` can make the decoder raise.
MALFORMED = (TypeError, ValueError, LookupError, AttributeError, ArithmeticError, SyntaxError)


class CodecError(ValueError):
    pass


class Encoded(NamedTuple):
    structure: str
    data: bytes


def _is_record(kind: Any) -> bool:
    return isinstance(kind, type) and (
        dataclasses.is_dataclass(kind)
        or issubclass(kind, enum.Enum)
        or (issubclass(kind, tuple) and hasattr(kind, "_fields"))
    )


class Codec:
    def __init__(self, candidates: Iterable[Any] = ()) -> None:
        """Those of `candidates` that are dataclasses, named tuples or enums become known."""
        # By bare name, since a script's module is `__main__` in one run and not in the next.
        self._known = {kind.__qualname__: kind for kind in candidates if _is_record(kind)}

    @staticmethod
    def for_search(search: Any) -> Codec:
        """Knows the types that the search's module defines or imports, and those inside it."""
        spaces = [vars(kind) for kind in type(search).__mro__]
        modules = filter(None, map(inspect.getmodule, type(search).__mro__))
        return Codec(
            value for space in (*map(vars, modules), *spaces) for value in list(space.values())
        )

    def encode(self, value: Any, learn: bool = False) -> Encoded:
        """With `learn`, the types met become known."""
        encoder = _Encoder(self._known, learn)
        try:
            structure = json.dumps(encoder.encode(value), separators=(",", ":"))
        except RecursionError:
            raise CodecError("it is nested too deeply, or contains itself") from None
        return Encoded(structure, b"".join(encoder.blocks))

    def decode(self, encoded: Encoded) -> Any:
        try:
            return _Decoder(self._known, encoded.data).decode(json.loads(encoded.structure))
        except (*MALFORMED, RecursionError, MemoryError) as error:
            raise CodecError(str(error) or repr(error)) from None


class _Encoder:
    def __init__(self, known: dict[str, type], learn: bool) -> None:
        self.blocks: list[bytes] = []
        self._size = 0
        self._known, self._learn = known, learn
        self._arrays: dict[int, tuple[np.ndarray, list[Any]]] = {}  # each is stored once

    def encode(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (float, str, bool):
            return value
        if kind is int:
            return value if abs(value) < LONG_INTEGER else ["int", hex(value)]
        if kind is np.ndarray:
            return self._array(value)
        if CONTAINERS.get(kind.__name__) is kind:
            return [kind.__name__, *map(self.encode, value)]
        if kind is dict:
            return ["dict", *([self.encode(k), self.encode(v)] for k, v in value.items())]
        if _is_record(kind):
            return self._record(value)
        if isinstance(value, np.generic):
            return ["scalar", self._array(np.asarray(value))]
        if isinstance(value, float):
            return float(value)
        if kind is Location:
            return format(value)  # without its secrets
        if kind is bytes:
            return ["bytes", self._array(np.frombuffer(value, np.uint8))]
        if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(value):
            rows = value.tocsr()
            parts = map(self._array, (rows.data, rows.indices, rows.indptr))
            return ["sparse", value.format, list(map(int, rows.shape)), *parts]
        raise CodecError(f"{kind.__qualname__} is not plain data")

    def _array(self, array: np.ndarray) -> list[Any]:
        if array.dtype.kind not in ARRAY_KINDS:
            raise CodecError(f"an array of {array.dtype} is not plain data")
        if id(array) not in self._arrays:
            self._arrays[id(array)] = array, ["array", array.dtype.str, array.shape, self._size]
            self.blocks.append(array.tobytes())
            self._size += array.nbytes
        return self._arrays[id(array)][1]

    def _record(self, value: Any) -> list[Any]:
        kind, name = type(value), type(value).__qualname__
        if (tag := tag_of(kind)) is not None:
            name = tag
        elif self._learn:
            self._known[name] = kind
        elif name not in self._known:
            raise CodecError(f"{name} is neither in the search's module nor in its root node")
        if isinstance(value, enum.Enum):
            return ["enum", name, self.encode(value.value)]
        names = _field_names(kind)
        return ["record", name, {field: self.encode(getattr(value, field)) for field in names}]


def _field_names(kind: Any) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(getattr(kind, "_fields", ()))


def _compressed_rows(shape: tuple[int, ...], data: Any, indices: Any, starts: Any) -> Any:
    """SciPy's compiled routines trust the structure, and its own check passes some faults."""
    from scipy import sparse

    height = shape[0] if len(shape) == 2 else 1
    if not (
        indices.dtype.kind == starts.dtype.kind == "i"
        and starts.shape == (height + 1,)
        and data.shape == indices.shape == (len(data),)
        and starts[0] == 0
        and (starts[:-1] <= starts[1:]).all()
        and starts[-1] <= len(data)
        and ((indices >= 0) & (indices < shape[-1]))[: starts[-1]].all()
    ):
        raise CodecError("a sparse matrix has an index out of range or out of order")
    return sparse.csr_array((data, indices, starts), shape=shape)


class _Decoder:
    def __init__(self, known: dict[str, type], data: bytes) -> None:
        self._known, self._data = known, data
        self._arrays: dict[tuple[Any, ...], np.ndarray] = {}

    def decode(self, item: Any) -> Any:
        if not isinstance(item, list):
            return item
        match item:
            case [tag, *members] if tag in CONTAINERS:
                return CONTAINERS[tag](map(self.decode, members))
            case ["array", dtype, shape, offset]:
                return self._array(np.dtype(dtype), tuple(shape), offset)
            case ["record", name, fields]:
                return self._record(self._type(name, fields), fields)
            case ["enum", name, value]:
                return self._type(name, ())(self.decode(value))
            case ["dict", *pairs]:
                return {self.decode(key): self.decode(value) for key, value in pairs}
            case ["int", digits]:
                return int(digits, 16)
            case ["scalar", array]:
                return self.decode(array)[()]
            case ["bytes", array]:
                return self.decode(array).tobytes()
            case ["sparse", layout, [_, _] | [_] as shape, *parts] if layout in SPARSE_LAYOUTS:
                return _compressed_rows(tuple(shape), *map(self.decode, parts)).asformat(layout)
        raise CodecError(f"unknown entry {item[:1]}")

    def _array(self, dtype: np.dtype, shape: tuple[int, ...], offset: int) -> np.ndarray:
        if dtype.kind not in ARRAY_KINDS:
            raise CodecError(f"an array of {dtype} is not plain data")
        if not all(type(size) is int and size >= 0 for size in (*shape, offset)):
            raise CodecError(f"an array has the shape {shape} and the offset {offset}")
        key = (dtype, shape, offset)
        if key not in self._arrays:
            flat = np.frombuffer(self._data, dtype, math.prod(shape), offset)
            if dtype.kind == "b":  # a kernel may use a flag as an index
                flat = flat.view(np.uint8) != 0
            self._arrays[key] = flat.reshape(shape).copy()
        return self._arrays[key]

    def _record(self, kind: type, stored: dict[str, Any]) -> Any:
        fields = {name: self.decode(value) for name, value in stored.items()}
        if not dataclasses.is_dataclass(kind):
            return kind(**fields)
        late = {field.name for field in dataclasses.fields(kind) if not field.init}
        record = kind(**{name: value for name, value in fields.items() if name not in late})
        for name, value in fields.items():  # as stored, whatever __post_init__ made of them
            object.__setattr__(record, name, value)
        return record

    def _type(self, name: str, fields: Iterable[str]) -> type:
        if name in self._known:
            return self._known[name]
        kind = class_of(name)
        if kind is None or not _is_record(kind) or not set(fields) <= set(_field_names(kind)):
            raise CodecError(f"no type is known as {name}, with the fields that were stored")
        self._known[name] = kind
        return kind
