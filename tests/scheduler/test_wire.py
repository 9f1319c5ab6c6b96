"""A user's classes reach a process that could not import them."""

import importlib.util
import subprocess
import sys

import pytest

from scheduler.wire import Wire
from tests.scheduler.cluster.harness import ROOT

READER = (
    "import sys, scheduler.wire as w; print(w.Wire().load_setup(sys.stdin.buffer.read()).size())"
)


@pytest.mark.parametrize("name", ["loaded_from_a_path", "__mp_main__"])
def test_a_module_off_the_path_travels_even_on_one_machine(name, tmp_path, monkeypatch):
    (file := tmp_path / "mine.py").write_text("N = 7\nclass Mine:\n  def size(self): return N")
    spec = importlib.util.spec_from_file_location(name, file)
    monkeypatch.setitem(sys.modules, name, module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    data = Wire().dump_setup(module.Mine(), ship_modules=False)
    assert subprocess.check_output([sys.executable, "-c", READER], input=data, cwd=ROOT) == b"7\n"
