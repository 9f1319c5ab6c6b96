"""However a file was saved, it gives the clean file's model."""

import gzip
import io
import os
import re
import sys

import pytest

from distbb import InputError, formats
from distbb.formats import limits, source
from tests.samples import BINARIES, LP, MIXED, MPS, TEXTS, described, parsed

COMMENTS = {"lp": "\\", "pip": "\\", "mps": "*", "dimacs": "c"}
SAVED = {
    "clean": lambda text, _: text.encode(),
    "byte-order mark": lambda text, _: text.encode("utf-8-sig"),
    "utf-16": lambda text, _: text.encode("utf-16"),
    "utf-16 big-endian, unmarked": lambda text, _: text.encode("utf-16-be"),
    "latin-1 comment": lambda text, mark: f"{mark} modèle à Zürich\n{text}".encode("latin-1"),
    "crlf": lambda text, _: text.replace("\n", "\r\n").encode(),
    "cr": lambda text, _: text.replace("\n", "\r").encode(),
    "tabs": lambda text, _: text.replace(" ", "\t").encode(),
    "trailing spaces": lambda text, _: text.replace("\n", "  \n").encode(),
    "blank lines": lambda text, _: f"\n{text}".replace("\n", "\n\n").encode(),
    "comment lines": lambda text, mark: text.replace("\n", f"\n{mark} note 12\n").encode(),
    "no final newline": lambda text, _: text.rstrip().encode(),
    "fortran exponents": lambda text, _: re.sub(r"(?<=\d)e(?=\+?\d)", "D", text).encode(),
    "typographic minus": lambda text, _: text.replace("-", "\u2212").encode(),
    "code fence": lambda text, _: f"```text\n{text}```\n".encode(),
    "gzip": lambda text, _: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("format", TEXTS)
@pytest.mark.parametrize("how", SAVED)
def test_saved_text(tmp_path, format, how):
    text, expected = TEXTS[format]
    path = tmp_path / f"my model (1).{format.upper()}"
    path.write_bytes(SAVED[how](text, COMMENTS.get(format, "#")))
    assert described(formats.read(path)) == expected


@pytest.mark.parametrize("format", sorted(set(TEXTS) - {"nl"}))  # there, case tells keys apart
@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_letter_case(format, case):
    text, expected = TEXTS[format]
    assert described(parsed(case(text), format)) == expected


@pytest.mark.parametrize("format", sorted(set(TEXTS) - {"pip", "simplex"}))
def test_text_is_known_by_content(format):
    text, expected = TEXTS[format]
    assert described(parsed(text)) == expected


@pytest.mark.parametrize("label", BINARIES)
def test_binary_is_known_by_content(tmp_path, label):
    _, content, expected = BINARIES[label]
    (tmp_path / "data").write_bytes(gzip.compress(content))
    assert described(formats.read(tmp_path / "data")) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2\n2 1\n", "--format qubo, simplex"),
        ("3 2\n1 2 -1\n2 3 1\n", "--format maxcut or --format qubo"),
        ("Dear reader,\nhello.\n", "not recognised"),
    ],
)
def test_ambiguous_content_asks_for_the_format(text, cause):
    with pytest.raises(InputError, match=cause):
        parsed(text)


@pytest.mark.parametrize(("module", "extension"), [("bz2", "bz2"), ("lzma", "xz")])
def test_other_compression(tmp_path, module, extension):
    text, expected = TEXTS["simplex"]  # known by its extension alone
    path, content = (
        tmp_path / f"a.simplex.{extension}",
        pytest.importorskip(module).compress(text.encode()),
    )
    path.write_bytes(content)
    assert described(formats.read(path)) == expected
    for damaged in (content[:-9], content[:20] + bytes(8) + content[28:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="truncated or damaged"):
            formats.read(path)


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("costs.xlsx", b"PK\x03\x04", "save the sheet as CSV"),
        ("model.gms", b"Variables x;", "export the model"),
        ("model.lp", b"/* a model */\nmax: 3x;\n", "lp_solve"),
        ("model.lp", b"max: 3x;\nc: x <= 1;\n", "lp_solve"),
    ],
)
def test_another_programs_format_is_named(name, content, advice):
    with pytest.raises(InputError, match=advice):
        parsed(content, name=name)


def test_a_power_typed_as_in_python():
    assert described(parsed(LP.replace(" ^ ", "**"))) == MIXED


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(MPS.encode()))))
    assert described(formats.read("-")) == MIXED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot read it"),
        (b" \n", "empty"),
        (gzip.compress(LP.encode())[:-9], "truncated or damaged"),
        (LP.encode().replace(b"cap", b"\0"), "line 4: binary data"),
    ],
)
def test_unusable_files(tmp_path, content, cause):
    path = tmp_path / "bad.lp"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=f"bad.lp.*{cause}"):
        formats.read(path)


def test_gzip_expansion_and_size_are_limited(tmp_path, monkeypatch):
    content = LP.encode() + b"\n" * (3 << 20)
    (tmp_path / "a.lp.gz").write_bytes(gzip.compress(content))
    (tmp_path / "a.lp").write_bytes(content)
    monkeypatch.setattr(limits, "FREELY_EXPANDED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="expands past the limit"):
        formats.read(tmp_path / "a.lp.gz")
    monkeypatch.setattr(source, "MAX_BYTES", 1 << 20)
    with pytest.raises(InputError, match="larger than the limit"):
        formats.read(tmp_path / "a.lp")


@pytest.mark.parametrize(
    ("format", "text"),
    [
        ("boxqp", "1000000000\n1 2\n"),
        ("qkp", "big\n1000000000\n1 2\n"),
        ("maxcut", "1000000000 1\n1 2 1\n"),
        ("qubo", "1000000000 1\n1 2 1\n"),
        ("dimacs", "p edge 1000000000 1\ne 1 2\n"),
        ("qplib", "big\nQCB\nminimize\n1000000000\n"),
        ("nl", "g3 1 1 0\n1000000000 0 1 0 0\n"),
    ],
)
def test_a_huge_header_is_refused(format, text):
    with pytest.raises(InputError, match=r"line \d: 1,000,000,000 \w+ are more than the limit"):
        parsed(text, format)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(path, content):
        path.write_text("half")
        raise OSError(28, os.strerror(28))

    path = tmp_path / "a.lp"
    path.write_text("old")
    monkeypatch.setattr(source.Path, "write_bytes", full_disk)
    with pytest.raises(InputError, match="cannot write it"):
        formats.write(parsed(LP), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
