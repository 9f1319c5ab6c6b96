"""Saving and resuming, with a search of the user's own."""

import errno
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import distbb
from cutpool.cuts import Cuts, Family, Scope
from cutpool.pool import CutPool
from scheduler import RunSettings, run
from scheduler.checkpoints import directory
from scheduler.checkpoints import files as checkpoints
from tests.scheduler.searches import EXACT, Haystack, Span, Watched

ROOT = Path(__file__).parents[3]


def begin(search, folder, nodes=100):
    result = distbb.solve(search, gap=0, node_limit=nodes, workers=1, checkpoint=folder)
    assert result.status == "node_limit"
    return result


def resume(folder, search, **settings):
    return distbb.resume(folder, search, workers=1, **settings)


def files(folder):
    return sorted(folder.glob("*.arrow"))


@pytest.mark.parametrize("as_uri", [False, True])
def test_a_solve_in_stages_expands_every_node_once(tmp_path, as_uri):
    search, place = Haystack(300), tmp_path.as_uri() if as_uri else tmp_path
    bounds = [begin(search, place).bound]
    while (result := resume(place, search, node_limit=150)).status == "node_limit":
        bounds.append(result.bound)
    assert bounds == sorted(bounds) and len(bounds) == 4
    assert (result.status, result.bound, result.nodes) == ("optimal", search.optimum, 599)
    assert len(list(tmp_path.iterdir())) == 2
    again = resume(place, search)
    assert (again.status, again.x, again.nodes) == ("optimal", search.values.argmin(), 599)


def test_a_tighter_gap_does_not_forget_what_the_loose_one_closed(tmp_path):
    search = Haystack(300, slack=0.3)
    first = distbb.solve(search, gap=0.5, workers=1, checkpoint=tmp_path)
    again = resume(tmp_path, search, gap=0)
    assert (first.status, again.status) == ("optimal", "unproven")
    assert again.bound <= search.optimum


@pytest.mark.parametrize("damage", ["truncated", "flipped", "emptied"])
def test_a_damaged_checkpoint_is_named_and_the_one_before_is_used(tmp_path, damage):
    search = Haystack(300)
    begin(search, tmp_path)
    newest = files(tmp_path)[-1]
    data = newest.read_bytes()
    flipped = data[:900] + bytes([data[900] ^ 1]) + data[901:]
    newest.write_bytes({"truncated": data[:-9], "flipped": flipped, "emptied": b""}[damage])
    result = resume(tmp_path, search)
    assert any(f"{newest.name} is damaged" in line for line in result.log)
    assert (result.status, result.bound) == ("optimal", search.optimum)


def test_what_cannot_be_resumed_is_refused_in_one_line(tmp_path, monkeypatch):
    def refusal(folder, search):
        with pytest.raises(distbb.InputError) as caught:
            resume(folder, search)
        assert str(folder) in str(caught.value) and "\n" not in str(caught.value)
        return str(caught.value)

    search = Haystack(300)
    assert "no checkpoint" in refusal(tmp_path / "missing", search)
    begin(search, tmp_path)
    assert "'values' differs" in refusal(tmp_path, Haystack(300, seed=1))
    assert "written by Haystack" in refusal(tmp_path, Watched(tmp_path))
    assert "your own search" in refusal(tmp_path, None)
    with monkeypatch.context() as older_release:
        older_release.setattr(checkpoints, "FORMAT_VERSION", 0)
        assert "newer" in refusal(tmp_path, search)
    for file in files(tmp_path):
        file.write_bytes(b"junk")
    assert "every checkpoint is damaged" in refusal(tmp_path, search)


def test_another_solves_directory_is_left_alone(tmp_path):
    begin(Haystack(300), tmp_path)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(distbb.InputError, match="another solve"):
        begin(Haystack(300), tmp_path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_place_that_cannot_hold_checkpoints_is_refused_at_the_start(tmp_path):
    (tmp_path / "file").write_text("mine")
    for place in (tmp_path / "file", tmp_path / "file" / "below", "nosuchscheme://x"):
        with pytest.raises(distbb.InputError):
            begin(Haystack(300), place)
    assert (tmp_path / "file").read_text() == "mine"


def test_a_full_disk_warns_and_the_solve_goes_on(tmp_path, monkeypatch):
    def fill(self, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    search = Haystack(300)
    begin(search, tmp_path)
    before = files(tmp_path)
    monkeypatch.setattr(directory._HashingSink, "write", fill)
    result = resume(tmp_path, search)
    assert result.status == "optimal" and any("disk is full" in line for line in result.log)
    assert f"final checkpoint was not saved to {tmp_path}" in result.log[-1]
    assert sorted(tmp_path.iterdir()) == before


class Opaque:
    def __init__(self, span):
        self.span = span


class WithOpaqueNodes(Haystack):
    def root(self):
        return Opaque(super().root())

    def expand(self, node, context):
        expansion = super().expand(node.span, context)
        expansion.children = [Opaque(child) for child in expansion.children]
        return expansion


class WithEncoder(WithOpaqueNodes):
    def encode(self, node):
        return np.array([node.span.start, node.span.stop])

    def decode(self, data):
        return Opaque(Span(*map(int, data)))


def test_nodes_that_are_not_plain_data_need_an_encoder(tmp_path):
    with pytest.raises(distbb.InputError, match=r"Opaque is not plain data.*encode\(node\)"):
        begin(WithOpaqueNodes(300), tmp_path)
    begin(WithEncoder(300), tmp_path)
    assert resume(tmp_path, WithEncoder(300)).bound == Haystack(300).optimum


class Publishing(Haystack):
    def expand(self, node, context):
        pool = context.pools.open("cuts", CutPool)
        self._at_start = getattr(self, "_at_start", len(pool))
        row = {(1, 2): 1.0, (0, 1): node.start}, node.stop
        pool.publish(Cuts.from_rows([row], Family.USER, Scope.GLOBAL))
        self._at_end = len(pool)
        return super().expand(node, context)


def test_the_pool_is_saved_in_a_file_that_any_arrow_reader_opens(tmp_path):
    first, second = Publishing(300), Publishing(300)
    begin(first, tmp_path, nodes=40)
    table = pa.ipc.open_file(files(tmp_path)[-1]).read_all()
    assert table.schema.metadata[b"distbb.checkpoint"] == b"2"
    assert set(table["kind"].to_pylist()) == {"state", "problem", "nodes", "pool"}
    resume(tmp_path, second, node_limit=1)
    assert second._at_start == first._at_end > 30


SOLVER = """if True:
    import os, sys, scheduler, scheduler.checkpoints.saving
    from scheduler.checkpoints.files import load_checkpoint
    from tests.scheduler.searches import EXACT, Watched
    scheduler.checkpoints.saving.INTERVAL_PER_COST = 0
    place = f"{sys.argv[1]}/saved"
    settings = scheduler.RunSettings(EXACT, checkpoint=place, checkpoint_interval=0)
    resumed = load_checkpoint(place) if os.path.exists(place) else None
    print(scheduler.run(Watched(sys.argv[1]), settings, resumed=resumed).status)
"""


def test_signals_stop_with_a_checkpoint_and_a_kill_in_mid_write_loses_nothing(tmp_path):
    def newest():
        names = [file.name for file in (tmp_path / "saved").glob("checkpoint-*")]
        return max((int(name.split("-")[1]) for name in names), default=0)

    for ending in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGKILL):
        enough = newest() + 4  # the signal follows the first sight of that file, finished or not
        command = [sys.executable, "-c", SOLVER, tmp_path]
        with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as solver:
            while newest() < enough and solver.poll() is None:
                time.sleep(0.0005)
            solver.send_signal(ending)
            assert solver.stdout.read() == ("" if ending == signal.SIGKILL else "interrupted\n")
    search = Watched(tmp_path)
    search.release()
    saved = checkpoints.load_checkpoint(str(tmp_path / "saved"))
    assert not saved.warnings
    search.assert_solved(run(search, RunSettings(EXACT), resumed=saved))
