import json
import os
import time
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

from benchmarks.compare import overview, summary
from benchmarks.compare.__main__ import main
from benchmarks.compare.instances import SUITES, Instance, generated, instances_of
from benchmarks.compare.journal import Journal
from benchmarks.compare.process import SolverProcess
from benchmarks.compare.solvers import SOLVERS, Answer, Settings
from benchmarks.compare.verdict import fault
from tests.front import FIELD, FIELD_OPTIMUM, saved

KNOWN = Instance("a", Path("a"), value=100.0, known="optimal")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("status", "objective", "bound", "words"),
    [
        ("optimal", 100.005, 99.999, ""),
        ("time_limit", 120, 80, ""),
        ("optimal", 101, 101, "false optimal"),
        ("optimal", 100, 90, "gap open"),
        ("time_limit", 120, 101, "past the known value"),
        ("time_limit", 99, 80, "better than the optimum"),
        ("infeasible", 120, 80, "false infeasible"),
    ],
)
def test_each_kind_of_wrong_answer_is_caught(sign, status, objective, bound, words):
    answer = Answer(status, sign * objective, sign * bound, maximize=sign < 0)
    found = fault(answer, replace(KNOWN, value=sign * 100.0), 1e-4)
    assert words in found and bool(words) == bool(found)


def test_a_small_value_is_matched_relatively_but_may_rest_on_the_absolute_gap():
    small = replace(KNOWN, value=1e-3, relative=True)
    assert not fault(Answer("optimal", 1e-3, 0.999e-3), small, 1e-4)
    assert "false optimal" in fault(Answer("optimal", 1.001e-3, 1e-3), small, 1e-4)
    assert "gap open" in fault(Answer("optimal", 1e-3, 0.99e-3), small, 1e-4)


def test_solvers_check_each_other_and_the_unsolved_count_at_the_limit():
    answers = {
        "quick": Answer("optimal", 5.0, 5.0, seconds=3),
        "wrong": Answer("optimal", 6.0, 6.0, seconds=1),
    }
    text = summary.table("t", summary.judge(Instance("a", Path("a")), answers, Settings(20)))
    assert "| quick | 1 | 1 | 0 | 0 | 1 | 1 | 3.0 | 3.00 |" in text
    assert "| wrong | 1 | 0 | 1 | 0 | 1 | 0 | 20.0 | 20.00 |" in text


def test_the_journal_survives_a_cut_line_and_keeps_settings_apart(tmp_path):
    path, answer = tmp_path / "suite.jsonl", Answer("optimal", 1.0, 1.0)
    for solver in ("distbb", "scip"):
        Journal(path, Settings(5)).add("a", solver, answer)
    path.write_text(path.read_text() + '{"instance": "b", "sol')
    Journal(path, Settings(5)).add("c", "scip", answer)
    other = Journal(path, Settings(5, method="lp"))
    assert (other.get("a", "scip"), other.get("c", "scip")) == (answer, answer)
    assert other.get("a", "distbb") is None
    assert Journal(path, Settings(9)).get("a", "scip") is None


def misbehave(instance, settings):
    if instance.name == "crash":
        os._exit(7)
    time.sleep(600 * (instance.name == "hang"))
    return Answer("optimal")


def test_a_solver_that_crashes_or_hangs_is_recorded_and_replaced():
    process = SolverProcess(misbehave, KNOWN, grace=0.2)
    try:
        answers = [process.run(replace(KNOWN, name="crash"), Settings(600))]
        answers.append(process.run(replace(KNOWN, name="hang"), Settings(0)))
    finally:
        process.close()
    assert [answer.status for answer in answers] == ["crashed", "hung"]


def test_a_run_is_judged_against_the_table_and_is_not_repeated(tmp_path):
    public = tmp_path / "instances"
    (public / "minlplib").mkdir(parents=True)
    rows = ["file,format,sense,value,status"]
    for name, value in (("right", FIELD_OPTIMUM), ("misprint", 25)):
        saved(public / "minlplib", FIELD, f"{name}.lp")
        rows.append(f"minlplib/{name}.lp,lp,max,{value},optimal")
    saved(public, "\n".join(rows), "optima.csv")
    words = ["minlplib", "--solvers", "distbb", "--instances", public, "--output", tmp_path]
    for _ in range(2):
        done = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
        assert done.exit_code == 1 and "| distbb | 2 | 1 | 1 | 0 |" in done.output
    lines = (tmp_path / "minlplib.jsonl").read_text().splitlines()
    assert [json.loads(line)["answer"]["status"] for line in lines] == ["optimal"] * 2
    assert "misprint.lp: WRONG: false optimal" in (tmp_path / "minlplib.md").read_text()


def test_files_need_no_table_of_values(tmp_path):
    for name in ("boxqp/a.in", "boxqp-large/b.in", "minlplib/c.lp.gz"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    found = [
        (each.name, each.format, each.sense, each.value)
        for suite in ("boxqp", "boxqp-large", "minlplib")
        for each in instances_of(SUITES[suite], tmp_path, tmp_path)
    ]
    assert found == [
        ("boxqp/a.in", "boxqp", "maximize", None),
        ("boxqp-large/b.in", "boxqp", "minimize", None),
        ("minlplib/c.lp.gz", None, None, None),
    ]


def test_the_overview_compares_only_what_every_solver_took(tmp_path):
    (tmp_path / "minlplib").mkdir()
    journal = Journal(tmp_path / "minlplib.jsonl", Settings(10))
    for name, status in (("a.lp", "optimal"), ("b.lp", "skipped"), ("c.lp", "time_limit")):
        (tmp_path / "minlplib" / name).touch()
        for solver in overview.SOLVERS:
            answer = Answer(status if solver == "gurobi" else "optimal", 1.0, 1.0)
            journal.add(f"minlplib/{name}", solver, answer)
    runs = overview.common_runs(["minlplib"], Settings(10), tmp_path, tmp_path)
    proved = {(run.solver, run.instance.path.stem): run.solved for run in runs}
    assert proved == {
        (solver, name): (solver, name) != ("gurobi", "c")
        for solver in ("distbb", "gurobi", "scip")
        for name in "ac"
    }


def test_generated_instances_stand_in_for_absent_public_ones(tmp_path):
    assert len(instances_of(SUITES["quick"], tmp_path / "absent", tmp_path)) == 12
    assert len(SUITES["simplex"].generated) == 24
    for suite in SUITES.values():
        for family, parameters in suite.generated[:1]:
            assert generated(0, (family, {**parameters, "n": 5}), tmp_path).path.exists()


@pytest.mark.parametrize("peer", ["piqp", "clarabel"])
def test_convex_peers_take_convex_qps_alone_and_reading_can_be_left_out(peer, tmp_path):
    # The point of x + y >= 2 nearest to the origin is (1, 1).
    rows = "st\n c: x + y >= 2\nend\n"
    convex = Instance("a", Path(saved(tmp_path, f"max\n [ -2 x^2 - 2 y^2 ] / 2\n{rows}", "a.lp")))
    saddle = Instance("b", Path(saved(tmp_path, f"min\n [ 2 x * y ] / 2\n{rows}", "b.lp")))
    answer = SOLVERS[peer].solve(convex, Settings(5))
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(-2))
    assert SOLVERS[peer].solve(saddle, Settings(5)).status == "skipped"
    assert replace(answer, seconds=3.0, read_seconds=1.0).without_reading().seconds == 2
