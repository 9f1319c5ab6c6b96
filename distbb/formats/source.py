"""The one place where files are opened, decompressed, decoded and saved."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import IO

from distbb.errors import InputError
from distbb.formats.limits import MAX_BYTES, expansion_limit

_BLOCK = 1 << 20
_COMPRESSED = {  # by the module that expands it
    "gzip": re.compile(rb"\x1f\x8b"),
    "bz2": re.compile(rb"BZh\d1AY&SY"),
    "lzma": re.compile(rb"\xfd7zXZ\x00"),
}
_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_RESPELLED = (
    ("\r\n", "\n"),
    ("\r", "\n"),
    ("\ufeff", ""),  # byte-order mark
    ("\u200b", ""),  # zero-width space
    ("\u00a0", " "),  # no-break space
    ("\u2212", "-"),  # typographic minus
)


@dataclass(frozen=True)
class Source:
    """A file's content, read once: standard input and pipes cannot be read again."""

    name: str
    data: bytes

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Source:
        name = os.fspath(path)
        shown = "standard input" if name == "-" else name
        with located(shown):
            if "\0" in name:
                raise InputError("a path cannot hold a NUL character")
            try:
                data = _read_at_most(sys.stdin.buffer, MAX_BYTES) if name == "-" else _read(name)
            except OSError as error:
                raise InputError(f"cannot read it: {error.strerror or error}") from None
            if data is None:
                raise InputError(f"the file is larger than the limit of {MAX_BYTES >> 30} GiB")
            for module, mark in _COMPRESSED.items():
                if mark.match(data):
                    data = _expand(data, module)
                    break
            if not data or data.isspace():
                raise InputError("the file is empty")
        return Source(shown, data)

    @cached_property
    def text(self) -> str:
        text = _decode(self.data)
        for old, new in _RESPELLED:
            text = text.replace(old, new)
        text = text.rstrip("\x1a\x00")  # end-of-file marks of old editors
        if text.startswith("```"):  # copied from a page, with its code fence
            text = re.sub(r"(?m)^```.*", "", text)
        if "\x00" in text:
            raise error_at(text.count("\n", 0, text.index("\x00")) + 1, "binary data, not text")
        return text


class _LineError(InputError):
    """Its message starts with the line, and still lacks the file."""


def error_at(line: int, cause: object) -> InputError:
    return cause if isinstance(cause, _LineError) else _LineError(f"line {line}: {cause}")


@contextmanager
def located(name: str) -> Iterator[None]:
    """Put a file's name before the message of any InputError."""
    try:
        yield
    except InputError as error:
        shown = name if name.isprintable() else repr(name)
        raise InputError(
            f"{shown}{',' if isinstance(error, _LineError) else ':'} {error}"
        ) from None


def save(path: str | os.PathLike[str], content: bytes) -> None:
    """Write a file whole or not at all, so that a failure leaves the old one."""
    name = os.fspath(path)
    if name == "-":
        sys.stdout.flush()
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
        return
    if name.lower().endswith(".gz"):
        content = gzip.compress(content, compresslevel=6, mtime=0)
    with located(name):
        try:
            _replace(Path(name), content)
        except OSError as error:
            raise InputError(f"cannot write it: {error.strerror or error}") from None


def _replace(path: Path, content: bytes) -> None:
    if path.is_symlink() or (path.exists() and not path.is_file()):  # a link, device or pipe stays
        path.write_bytes(content)
        return
    draft = path.with_name(f".distbb-{os.urandom(6).hex()}.part")
    try:
        draft.write_bytes(content)
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _read(name: str) -> bytes | None:
    with open(name, "rb") as stream:
        too_large = os.fstat(stream.fileno()).st_size > MAX_BYTES
        return None if too_large else _read_at_most(stream, MAX_BYTES)


def _read_at_most(stream: IO[bytes], limit: int) -> bytes | None:
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        content.write(block)
        if content.tell() > limit:
            return None
    return content.getvalue()


def _expand(data: bytes, module: str) -> bytes:
    limit = expansion_limit(len(data))
    try:
        library = import_module(module)
    except ImportError:
        raise InputError(f"this Python was built without {module}; decompress the file") from None
    try:
        expanded = _read_at_most(library.open(io.BytesIO(data)), limit)
    except (OSError, EOFError, zlib.error, getattr(library, "LZMAError", OSError)) as error:
        raise InputError(f"the {module} data is truncated or damaged ({error})") from None
    if expanded is None:
        raise InputError(f"it expands past the limit of {limit >> 20} MiB for its size")
    return expanded


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:256]
    if encoding is None and head.count(0) > len(head) // 3:  # UTF-16 without a mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None:
        try:
            return data.decode()
        except UnicodeDecodeError:
            # Only comments and names lie outside ASCII, so a wrong code page changes no number.
            return data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"byte {error.start} is not valid {encoding.upper()} text") from None
