"""Plain data without pickle, and stored records whose classes have since changed."""

import importlib
import json
import math
import pkgutil
import sys
from dataclasses import is_dataclass

import numpy as np
import pytest
from scipy import sparse

from cutpool.cuts import Scope
from distbb import presolve
from scheduler.checkpoints.codec import Codec, CodecError, Encoded
from scheduler.checkpoints.tags import PREFIX, TAGS, class_of, tag_of
from tests.scheduler.searches import Span
from workers.loop.messages import Parcel
from workers.searches.spatial.node import Node


def decoded(structure):
    return Codec().decode(Encoded(json.dumps(structure), b""))


def test_plain_data_comes_back_with_its_types():
    value = {
        (1, "a"): [None, True, -math.inf, -(10**30), b"\0\xff", frozenset({2}), np.float32(0.5)],
        "records": (Span(1, 2), Scope.LOCAL, Parcel(1.0, 2, {3})),
    }
    codec = Codec([Span])
    assert repr(codec.decode(codec.encode(value))) == repr(value)


def test_arrays_keep_their_shape_and_are_stored_once():
    array, matrix = np.arange(6, dtype=np.int16).reshape(2, 3).T, sparse.eye_array(3, format="csc")
    assert len(Codec().encode([array, array]).data) == array.nbytes
    copy, other = Codec().decode(Codec().encode([array, matrix]))
    assert copy.dtype == np.int16 and copy.tolist() == array.tolist()
    assert other.format == "csc" and (other != matrix).nnz == 0


@pytest.mark.parametrize("value", [object(), np.array([None]), len, Span(1, 2)])
def test_what_is_not_plain_data_is_refused(value):
    with pytest.raises(CodecError):
        Codec().encode(value)


@pytest.mark.parametrize(
    ("node_name", "scope_name"),
    [
        ("distbb:node.spatial", "distbb:cuts.scope"),
        ("workers.quadratic.node:Node", "cutpool.cuts:Scope"),
    ],
)
def test_a_class_may_move_and_gain_fields_with_defaults(node_name, scope_name):
    node = decoded(["record", node_name, {"lower": 0, "upper": 1, "semidefinite": True}])
    assert type(node) is Node and (node.upper, node.depth) == (1, 0)
    assert decoded(["enum", scope_name, 2]) is Scope.LOCAL


def test_every_tag_leads_to_its_class_and_back():
    assert len({tag.name for tag in TAGS}) == len(TAGS)
    for tag in TAGS:
        kind = class_of(PREFIX + tag.name)
        assert tag_of(kind) == PREFIX + tag.name
        assert tag.format_1 is None or class_of(tag.format_1) is kind


def test_every_step_of_presolve_has_a_tag():
    names = (module.name for module in pkgutil.iter_modules(presolve.__path__))
    modules = [importlib.import_module(f"{presolve.__name__}.{name}") for name in names]
    classes = {kind for each in modules for kind in vars(each).values() if is_dataclass(kind)}
    steps = [kind for kind in classes if hasattr(kind, "undo")]
    assert steps and [kind for kind in steps if tag_of(kind) is None] == []


def test_a_stored_field_is_never_dropped_in_silence():
    with pytest.raises(CodecError, match="Gap"):
        decoded(["record", "workers.tolerances:Gap", {"relative": 0.1, "retired": 1}])


@pytest.mark.parametrize(
    "name", ["this:s", "scheduler.cluster.launching:Path", "distbb:search.milp"]
)
def test_only_distbbs_own_records_are_built(name):
    with pytest.raises(CodecError, match="no type is known"):
        decoded(["record", name, {}])
    assert "this" not in sys.modules
