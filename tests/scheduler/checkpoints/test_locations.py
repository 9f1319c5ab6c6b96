"""A secret in a checkpoint's URI is never shown or stored."""

import json
import pickle

import pytest

import distbb
from distbb.cli import main
from scheduler.checkpoints.codec import Codec
from scheduler.checkpoints.locations import scrubbed, shown
from tests.front import FIELD, saved


@pytest.mark.parametrize(
    ("location", "expected"),
    [
        ("s3://KEY:hush@bucket/run", "s3://***@bucket/run"),
        ("s3://KEY:hu/sh+x@y@bucket/run", "s3://***@bucket/run"),
        ("s3://KEY:hu?s=h@bucket/run", "s3://***"),
        ("hdfs://hush@host:8020/run", "hdfs://***@host:8020/run"),
        ("abfs://box/run?sv=1&sig=hush&region=eu", "abfs://box/run?sv=***&sig=***&region=eu"),
        ("s3://KEY:hush@bucket?token=a@b", "s3://***"),
        ("s3://b?endpoint_override=me%3Ahush%40host", "s3://b?endpoint_override=***"),
        ("s3://bucket/run@2?scheme=http", "s3://bucket/run@2?scheme=http"),
        ("runs/a:b@c?d=e", "runs/a:b@c?d=e"),
    ],
)
def test_what_is_shown_of_a_location(location, expected):
    assert shown(location) == expected


def test_a_message_loses_each_part_of_a_secret_however_it_is_spelled():
    location = "s3://AKIAKEY:first%2Fsecond@bucket/run"
    message = f"key AKIAKEY, signed with first/second, port 'first', in {location}"
    assert scrubbed(message, location) == (
        "key ***, signed with ***, port '***', in s3://***@bucket/run"
    )


def test_options_keep_the_uri_and_print_or_store_no_secret():
    options = distbb.Options(checkpoint="s3://KEY:hush@bucket/run")
    for each in (options, options.updated({"gap": 0}), pickle.loads(pickle.dumps(options))):
        assert each.checkpoint == "s3://KEY:hush@bucket/run"
        assert "hush" not in f"{each} {each.checkpoint} {Codec().encode([each.checkpoint])}"


def test_no_output_of_a_solve_or_its_resumption_has_the_secret(tmp_path, capfd):
    """pyarrow ignores the query of a file's URI, which makes a store that needs no server."""
    place, report = f"{(tmp_path / 'saved').as_uri()}?token=hush", str(tmp_path / "report.html")
    outputs = ["--workers", "1", "--json", "--report", report]
    assert main(["solve", saved(tmp_path, FIELD), "--checkpoint", place, *outputs]) == 0
    max((tmp_path / "saved").iterdir()).write_bytes(b"damaged")
    assert main(["resume", place, *outputs]) == 0
    out, log = capfd.readouterr()
    assert json.loads(out.splitlines()[-1])["status"] == "optimal" and "?token=***" in log
    assert "hush" not in out + log
    assert not any(b"hush" in file.read_bytes() for file in tmp_path.rglob("*.*"))


@pytest.mark.parametrize(
    "words",
    [
        ["resume", "nosuchscheme://me:hush@bucket/run"],
        ["checkpoints", "nosuchscheme://me:hush/hush@bucket/run"],
        ["resume", "saved", "nosuchscheme://me:hush@bucket/run"],
    ],
)
def test_no_refusal_has_the_secret(words, capfd):
    assert main(words) == 2
    error = capfd.readouterr().err
    assert "nosuchscheme://***@bucket/run" in error and "hush" not in error
