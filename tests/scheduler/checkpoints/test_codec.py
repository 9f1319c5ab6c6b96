"""Plain data without pickle, and stored records whose classes have since changed."""

import json
import math
import sys

import numpy as np
import pytest
from scipy import sparse

from cutpool.cuts import Scope
from scheduler.checkpoints.codec import Codec, CodecError, Encoded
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
    "module", ["workers.searches.spatial.node", "workers.gone", "workers.clock"]
)
def test_a_class_may_move_and_gain_fields_with_defaults(module):
    node = decoded(["record", f"{module}:Node", {"lower": 0, "upper": 1, "semidefinite": True}])
    assert type(node) is Node and (node.upper, node.depth) == (1, 0)
    assert decoded(["enum", f"{module}:Scope", 2]) is Scope.LOCAL


def test_a_stored_field_is_never_dropped_in_silence():
    with pytest.raises(CodecError, match="Gap"):
        decoded(["record", "workers.tolerances:Gap", {"relative": 0.1, "retired": 1}])


@pytest.mark.parametrize(
    "name", ["this:s", "scheduler.cluster.launching:Path", "scheduler.ledger.node_store:NodeStore"]
)
def test_only_distbbs_own_records_are_built(name):
    with pytest.raises(CodecError, match="no type is known"):
        decoded(["record", name, {}])
    assert "this" not in sys.modules
