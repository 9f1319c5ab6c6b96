"""The time limit in reading and presolve, on a clock that the test winds."""

import itertools

import pytest

import distbb
from distbb import deadline
from distbb.presolve import presolve
from tests.miqcp import as_program, best_point, build, random_parts
from workers import clock


@pytest.fixture
def ticking(monkeypatch):
    """A second passes at each look at the clock."""
    monkeypatch.setattr(clock, "now", itertools.count(0.0).__next__)


def test_a_deadline_ends_with_its_block():
    with deadline.within(100):
        deadline.check(50)
        with pytest.raises(deadline.Overdue):
            deadline.check(200)
    deadline.check(1e9)


def test_reading_stops_at_the_limit(ticking, tmp_path):
    path = tmp_path / "long.lp"
    path.write_text("max\n x\nst\n" + f"\\{'-' * 99}\n" * 50_000 + " x + ^ <= 1\nend\n")
    result = distbb.solve(path, workers=1, time_limit=10)
    assert (result.status, result.x) == ("time_limit", None)
    assert "read" in result.message
    with pytest.raises(distbb.InputError):
        distbb.solve(path, workers=1)


def test_a_small_file_is_read_at_any_limit(tmp_path):
    path = tmp_path / "small.lp"
    path.write_text("max\n x + y\nst\n x + [ x * y + y ^ 2 ] <= 1\nend\n")
    result = distbb.solve(path, workers=1, time_limit=1e-9)
    assert result.maximize
    assert result.bound >= 1


def test_presolve_may_be_cut_short_anywhere(ticking):
    shortened = 0
    for seed in range(60):
        program = build(**random_parts(seed))
        value, cut = best_point(program)[0], presolve(program, time_limit=seed % 20)
        if value is not None:
            assert best_point(as_program(cut.form))[0] == pytest.approx(cut.sign * value, abs=1e-6)
            shortened += cut.form.n > presolve(program).form.n
    assert shortened >= 5
