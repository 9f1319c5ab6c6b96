"""Checkpoints that were edited and given a correct digest."""

import copy
import json
import math
import shutil
from functools import partial

import numpy as np
import pyarrow as pa
import pytest

import distbb
from cutpool import batches
from cutpool.cuts import Cuts, Family, Scope
from cutpool.files import batch_to_bytes
from distbb.problems.generators import generate
from distbb.solving.stored.nodes import NODES
from distbb.solving.stored.pools import LEARNT
from distbb.solving.stored.steps import STEPS
from scheduler.checkpoints.codec import Codec, Encoded
from scheduler.checkpoints.files import Row, load_checkpoint, write_rows
from scheduler.checkpoints.tags import TAGS
from tests import convex_miqps
from tests.distbb.presolve.test_lineality import collinear_fit
from tests.distbb.presolve.test_pooling import network
from tests.distbb.presolve.test_symmetry import build, colouring
from tests.distbb.solving.test_resuming import FORMAT_1, answers_in

JUNK = (None, "junk", -7, 1 << 40, math.nan, ["list"], ["dict"])


def two_blocks():
    block = np.random.default_rng(0).normal(size=(8, 8))
    matrix = np.kron(np.diag([1, 2]), block + block.T)
    return distbb.Model.from_arrays(matrix, np.tile(block[0], 2), lb=-1, ub=1)


def with_functions():
    model = distbb.Model()
    x, y, on = model.add_var(lb=-2, ub=3), model.add_var(lb=-2, ub=3), model.add_var(binary=True)
    model.add_indicator(on, x + y + (free := model.add_var(lb=0)) <= 1)
    model.add(free >= x)
    wave = distbb.piecewise(y, [-2, 0, 1, 3], [0, 2, -1, 1])
    model.maximize(distbb.maximum(x + 1, -y) + wave + on)
    return model


def flat():
    model, (columns, data, _, _) = distbb.Model(), collinear_fit(0)
    residuals = columns @ model.add_vars(columns.shape[1]) - data
    model.minimize(residuals @ residuals)
    return model


def ranked(folder):
    def stop_in_a_region(_):
        return load_checkpoint(str(folder)).problem()["ranking"] is not None

    model = distbb.Model.from_arrays(c=[1, 3], lb=0, ub=1e9, integer=True)
    distbb.solve(model, solutions=3, workers=1, checkpoint=folder, callback=stop_in_a_region)


def stopped(make, nodes, folder, **settings):
    distbb.solve(make(), workers=1, node_limit=nodes, checkpoint=folder, **settings)


def copied(name, folder):
    shutil.copytree(FORMAT_1 / name, folder)


MAKERS = {row["folder"]: partial(copied, row["folder"]) for row in answers_in(FORMAT_1)} | {
    "first": partial(copied, "first"),
    "convex": partial(stopped, lambda: convex_miqps.hard_subset()[0], 3),
    "lattice": partial(stopped, lambda: convex_miqps.integer_least_squares(0, n=6)[0], 2),
    "blocks": partial(stopped, two_blocks, 1),
    "ranking": ranked,
    "functions": partial(stopped, with_functions, 0),
    "flat": partial(stopped, flat, 0),
    "pooling": partial(stopped, lambda: network(np.random.default_rng(0), 2, "plain")[0], 0),
    "symmetric": partial(stopped, lambda: build(**colouring(4, 3)), 0),
}


class Editor:
    def __init__(self, kind, folder):
        MAKERS[kind](folder)
        self.folder, self._checkpoint = folder, load_checkpoint(str(folder))
        self.rows = list(self._checkpoint.rows())

    def resumed(self, rows, **settings):
        shutil.rmtree(self.folder)
        self._checkpoint.directory.write(1, "0" * 8, partial(write_rows, rows))
        return distbb.resume(self.folder, workers=1, **settings)

    def refusal(self, rows):
        with pytest.raises(distbb.InputError) as caught:
            self.resumed(rows, node_limit=0)
        assert str(self.folder) in str(caught.value) and "\n" not in str(caught.value)
        return str(caught.value)

    def with_problem(self, change):
        problem = self._checkpoint.problem()
        change(problem)
        new = Row("problem", "", Codec().encode(problem))
        return [new if row.kind == "problem" else row for row in self.rows]

    def places(self):
        """(row, path, value) for each array and each plain value."""
        for number, row in enumerate(self.rows):
            if row.kind != "pool":
                for path, value in leaves(json.loads(row.content.structure)):
                    yield number, path, value

    def array(self, number, entry):
        _, dtype, shape, offset = entry
        data = self.rows[number].content.data
        return np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape).copy()

    def edited(self, number, path, value):
        structure, data = self.rows[number].content
        if isinstance(value, np.ndarray):
            value, data = ["array", value.dtype.str, value.shape, len(data)], data + value.tobytes()
        parent = whole = json.loads(structure)
        for key in path[:-1]:
            parent = parent[key]
        parent[path[-1]] = copy.deepcopy(value)
        row = self.rows[number]._replace(content=Encoded(json.dumps(whole), data))
        return [*self.rows[:number], row, *self.rows[number + 1 :]]


def leaves(item, path=()):
    if isinstance(item, dict):
        for key, value in item.items():
            yield from leaves(value, (*path, key))
    elif isinstance(item, list) and item[:1] != ["array"]:
        # Of many names or nodes, a few stand for all.
        for k in range(min(len(item), 3) if item[:1] in (["list"], ["tuple"]) else len(item)):
            yield from leaves(item[k], (*path, k))
    else:
        yield path, item


def with_entry(array, value, rng):
    changed = array.copy()
    changed.flat[rng.integers(array.size)] = value
    return changed


def impossible_versions(array, rng):
    """No run writes these, whatever the array stands for."""
    yield array.astype(complex)
    yield array[..., None, None]
    if array.size and array.dtype.kind == "i":
        yield with_entry(array, rng.choice([-2, 10**6]), rng)
    if array.size and array.dtype.kind == "f":
        yield with_entry(array, math.nan, rng)


def doubtful_version(array, rng):
    if not array.size or not array.ndim:
        return np.zeros(3, array.dtype)
    values = {"b": [False, True], "i": [-1, 0, array.max(), array.max() + 1], "u": [0, 255]}
    value = rng.choice(values.get(array.dtype.kind, [0.0, -3.5, 40.0, math.inf, -math.inf]))
    versions = [array[:-1], np.concatenate([array, array[:1]]), with_entry(array, value, rng)]
    return versions[min(rng.integers(4), 2)]


@pytest.mark.parametrize("kind", MAKERS)
def test_an_impossible_array_is_refused_in_one_line(kind, tmp_path):
    editor, rng = Editor(kind, tmp_path / "saved"), np.random.default_rng(0)
    editor.resumed(editor.rows, node_limit=0)
    arrays = [place for place in editor.places() if isinstance(place[2], list)]
    assert len(arrays) > 15
    for number, path, entry in arrays:
        if (array := editor.array(number, entry)).ndim:
            versions = list(impossible_versions(array, rng))
            editor.refusal(editor.edited(number, path, versions[-1]))
            if rng.random() < 0.3:
                editor.refusal(editor.edited(number, path, versions[rng.integers(2)]))


def edit_at_random(editor, rng, count):
    places, refused = list(editor.places()), 0
    arrays = [place for place in places if isinstance(place[2], list)]
    for _ in range(count):
        among = arrays if rng.random() < 0.5 else places
        number, path, value = among[rng.integers(len(among))]
        if isinstance(value, list):
            value = doubtful_version(editor.array(number, value), rng)
        else:
            value = JUNK[rng.integers(len(JUNK))]
        try:
            result = editor.resumed(editor.edited(number, path, value), node_limit=1, time_limit=5)
        except distbb.InputError as error:
            assert "\n" not in str(error)
            refused += 1
        else:
            assert result.failure is None, (editor.rows[number].kind, path, value)
    return refused


@pytest.mark.parametrize("kind", MAKERS)
def test_any_edit_is_refused_or_searched_without_a_failure(kind, tmp_path):
    assert edit_at_random(Editor(kind, tmp_path / "saved"), np.random.default_rng(1), 8) > 0


@pytest.mark.parametrize(
    ("name", "value"),
    [("address", "this://x"), ("workers", 1), ("start", "file"), (3, 3), ("gap", -1), ("cuts", 7)],
)
def test_only_the_kept_options_with_valid_values_are_taken(name, value, tmp_path):
    editor = Editor("first", tmp_path / "saved")
    rows = editor.with_problem(lambda problem: problem["options"].update({name: value}))
    assert str(name) in editor.refusal(rows).rpartition(".arrow")[2]


def pool_row(channel="cuts", **columns):
    cuts = Cuts.from_rows([({(1, 2): 1.0}, 1.0)], Family.MCCORMICK, Scope.BOX)
    batch = batches.to_batch(cuts, np.zeros(1, np.uint64))
    for name, values in columns.items():
        column = values if isinstance(values, pa.Array) else pa.array(values, batch[name].type)
        batch = batch.set_column(batch.schema.get_field_index(name), name, column)
    return Row("pool", channel, Encoded("null", batch_to_bytes(batch)))


def test_a_batch_that_no_pool_can_have_written_is_refused(tmp_path):
    editor = Editor("first", tmp_path / "saved")
    assert editor.resumed([*editor.rows, pool_row()], node_limit=0).status == "node_limit"
    for row in (
        pool_row(second=[[15]]),
        pool_row(first=[[-1]]),
        pool_row(first=[[3]]),
        pool_row(first=[[1, 1]]),
        pool_row(second=[[None]]),
        pool_row(coefficient=[[math.nan]]),
        pool_row(rhs=[None]),
        pool_row(rhs=pa.array([1], pa.float32())),
        pool_row(key=pa.array(["a"])),
        pool_row(family=[127]),
        pool_row(scope=[int(Scope.LOCAL)]),
        pool_row("graphs"),
        pool_row("named-cuts"),
        Row("pool", "cuts", Encoded("null", b"junk")),
        Row("pool", "cuts", Encoded("null", pool_row().content.data[:-40])),
        Row("node", "", Encoded("null", b"")),
    ):
        editor.refusal([*editor.rows, row])


def test_a_batch_of_an_unknown_channel_is_left_out(tmp_path):
    editor = Editor("first", tmp_path / "saved")
    strays = [pool_row(channel, second=[[999]]) for channel in ("novel", "cuts.7")]
    assert editor.resumed([*editor.rows, *strays], node_limit=0).status == "node_limit"
    assert {row.name for row in load_checkpoint(str(editor.folder)).rows()} <= {"", "cuts"}


def test_what_trees_have_learnt_is_kept_under_any_channel(tmp_path):
    def row(numbers):
        batch = pa.record_batch([[1], numbers], schema=LEARNT)
        return Row("pool", "learnt-1", Encoded("null", batch_to_bytes(batch)))

    editor = Editor("first", tmp_path / "saved")
    editor.refusal([*editor.rows, row([[None]])])
    editor.resumed([*editor.rows, row([[0.5]])], node_limit=0)
    assert "learnt-1" in {row.name for row in load_checkpoint(str(editor.folder)).rows()}


def test_a_pool_that_a_solve_wrote_is_kept_whole(tmp_path):
    def pooled():
        rows = load_checkpoint(str(tmp_path)).rows()
        streams = (pa.ipc.open_stream(row.content.data) for row in rows if row.kind == "pool")
        return sum(stream.read_all().num_rows for stream in streams)

    stopped(lambda: generate("maxcut", n=15, density=1.0), 1, tmp_path, method="lp")
    before = pooled()
    distbb.resume(tmp_path, workers=1, node_limit=0)
    assert pooled() == before > 0


def test_every_step_search_and_node_has_a_check():
    def tagged(prefix):
        return {tag.name for tag in TAGS if tag.name.startswith(prefix)}

    assert set(STEPS) == tagged("step.") and set(NODES) == tagged("search.")
    assert tagged("node.") - {"node.tree"} <= {name for kinds in NODES.values() for name in kinds}
