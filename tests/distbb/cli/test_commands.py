import io
import json
import re
from pathlib import Path

import pytest

from distbb.cli import main
from distbb.problems.generators import FAMILIES
from tests.front import CHECKOUT, FIELD, FIELD_OPTIMUM, INFEASIBLE, WEAK_FLAGS, endless_model, saved


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, FIELD)

    def command(line, code=0):
        actual = main(line.split())
        out, err = capfd.readouterr()
        assert actual == code, err
        return out, err

    return command


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_solve_prints_json_alone_and_its_solution_passes_check(run):
    out, err = run("solve model.lp --workers 1 --json --solution best.sol --report run.html")
    result = strict(out)
    keys = "status objective bound gap solution nodes seconds workers method statistics"
    assert set(keys.split()) <= set(result)
    assert result["objective"] == pytest.approx(FIELD_OPTIMUM, rel=2e-4)
    assert (result["status"], result["workers"], result["solution"]["y"]) == ("optimal", 1, 4)
    assert "Read model.lp: maximise" in err
    assert "Incumbent and bound" in Path("run.html").read_text()
    checked = strict(run("check model.lp best.sol --json")[0])
    assert (checked["feasible"], checked["objective"]) == (True, result["objective"])


def test_duals_are_printed_only_on_request(run, tmp_path):
    assert "duals" not in strict(run("solve model.lp --workers 1 --json")[0])
    # The gain is (b / y)^2 + 5 y at b = 3 and y = 4.
    result = strict(run("solve model.lp --workers 1 --json --duals")[0])
    assert result["duals"] == pytest.approx({"area": 3 / 8})
    assert result["reduced_costs"] == pytest.approx({"x": 0, "y": 5 - 18 / 64})
    assert re.search(r"duals .*\n  area  0.375\n", run("solve model.lp --workers 1 --duals")[0])
    saved(tmp_path, INFEASIBLE)
    out, err = run("solve model.lp --workers 1 --json --duals -q")
    assert strict(out)["duals"] is None
    assert err == "there are no duals: the result is infeasible, with no point\n"


def test_standard_input_is_solved_quietly(run, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(FIELD.encode())))
    out, err = run("solve - --minimize --workers 1 --quiet")
    assert out.startswith("status     optimal\nobjective  0\n") and err == ""


def test_without_a_point_an_old_solution_file_stays(run, tmp_path):
    saved(tmp_path, INFEASIBLE)
    saved(tmp_path, "x 1\n", "best.sol")
    out, err = run("solve model.lp --workers 1 --solution best.sol")
    assert out.startswith("status     infeasible") and "best.sol was not written" in err
    assert Path("best.sol").read_text() == "x 1\n"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_costs_neither_the_result_nor_the_other_file(run):
    out, err = run("solve model.lp -q --workers 1 --solution /dev/full --report run.html", 2)
    assert out.startswith("status     optimal") and "No space left" in err
    assert Path("run.html").exists()


def test_check_takes_a_tolerance(run, tmp_path):
    saved(tmp_path, "x 1.5001\ny 2\n", "point.sol")  # misses x y <= 3 by 2e-4
    assert run("check model.lp point.sol --tolerance 1e-4", 1)[0].startswith("infeasible")
    assert run("check model.lp point.sol --tolerance 3e-4")[0].startswith("feasible")
    assert "--tolerance must be" in run("check model.lp point.sol --tolerance -1", 2)[1]


def test_check_names_the_violated_row(run, tmp_path):
    saved(tmp_path, "x 3\ny 2\n", "point.sol")
    out, _ = run("check model.lp point.sol", 1)
    assert out == "infeasible\nobjective  19\nviolation  3, in row area\n"
    saved(tmp_path, "y 2\n", "point.sol")
    assert "1 of 2 variables, taken as 0" in run("check model.lp point.sol")[0]


def test_bound_is_of_the_relaxation_alone_and_in_the_users_sense(run, tmp_path):
    # The cut of a triangle is at most 2. McCormick's rows allow 3, and the SDP 9/4.
    saved(tmp_path, "3 3\n1 2 1\n1 3 1\n2 3 1\n", "triangle.mc")

    def bound(flags):
        return strict(run(f"bound triangle.mc --format maxcut --json {flags}")[0])["bound"]

    assert bound("--method lp --cuts none") == pytest.approx(3)
    assert bound("--method lp --cuts triangle") == pytest.approx(2)
    assert 2 <= bound("--method sdp --cuts none") <= 2.26
    assert bound("--level 1") == pytest.approx(3)
    assert bound("--level 2") == pytest.approx(2)


def test_convert_keeps_the_optimum(run):
    run("convert model.lp model.mps.gz")
    result = strict(run("solve model.mps.gz --workers 1 --json")[0])
    assert result["objective"] == pytest.approx(FIELD_OPTIMUM, rel=2e-4)
    assert "area:" in run("convert model.mps.gz -")[0]


@pytest.mark.parametrize("family", FAMILIES)
def test_generate_follows_the_seed(run, family):
    first, again, other = (run(f"generate {family} --seed {seed}")[0] for seed in (1, 1, 2))
    assert first == again != other
    assert "--seed" in run(f"generate {family} --help")[0]


def test_resume_continues(run):
    endless_model().write("hard.lp")
    run(f"solve hard.lp {' '.join(WEAK_FLAGS)} --node-limit 2 --checkpoint saved")
    result = strict(run("resume saved --node-limit 1 --workers 1 --json --solution best.sol")[0])
    assert (result["status"], result["nodes"]) == ("node_limit", 3)
    run("check hard.lp best.sol")
    assert "another solve" in run("solve model.lp -q --checkpoint saved", 2)[1]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve absent.lp", "absent.lp: cannot read it: No such file"),
        ("solve broken.lp", "broken.lp, line 4"),
        ("solve .", ".: cannot read it"),
        ("solve", "Missing argument 'FILE'"),
        ("slove model.lp", "did you mean 'solve'?"),
        ("model.lp", "put a command before it"),
        ("solve model.lp --timelimit 5", "--time-limit"),
        ("solve model.lp --time-limit soon", "'soon'"),
        ("solve model.lp --time-limit nan", "time_limit must be"),
        ("solve model.lp --cuts triangel", "did you mean 'triangle'?"),
        ("solve model.lp --minimize --maximize", "exclude each other"),
        ("solve model.lp --solution model.lp", "would overwrite the input"),
        ("solve model.lp --solution a --report a", "would overwrite another output"),
        ("solve model.lp --report absent/run.html", "does not exist"),
        ("solve model.lp -q --start absent.sol", "absent.sol: cannot read it"),
        ("solve model.lp -q --method support", "support"),
        ("bound model.lp --method sdp --level 1", "excludes the method sdp"),
        ("resume absent", "there is no checkpoint"),
        ("convert model.lp model.xyz", "model.xyz"),
        ("generate box", "did you mean 'boxqp'?"),
        ("generate boxqp --density 2", "density must be from 0 to 1"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(run, tmp_path, line, words):
    saved(tmp_path, FIELD.replace("<= 3", "<= nan"), "broken.lp")
    out, err = run(line, 2)
    assert out == "" and err.count("\n") == 1
    assert err.startswith("distbb: ") and words in err


@pytest.mark.parametrize("command", ["solve", "bound", "resume", "conflict", "check", "convert"])
def test_the_manual_has_every_flag(run, command):
    manual = (CHECKOUT / "docs" / "cli.md").read_text()
    flags = re.findall(r"--[a-z-]+", run(f"{command} --help")[0])
    assert [flag for flag in flags if f"`{flag}" not in manual] == []


SIMPLEX = "min\n [ -2 x^2 - 4 y^2 + 2 x * y ] / 2\nst\n sum: x + y {}\nend\n"


@pytest.mark.parametrize("method", ["auto", "lp", "sdp"])
def test_bound_derives_the_bounds_that_a_model_leaves_out(run, tmp_path, method):
    # Concave on the segment, so the least value is at an end: -2, at y = 1.
    saved(tmp_path, SIMPLEX.format("= 1"), "simplex.lp")
    facts = strict(run(f"bound simplex.lp --method {method} --json")[0])
    assert facts["bound"] == pytest.approx(-2, abs=0.01) and facts["message"] is None


@pytest.mark.parametrize(
    ("side", "words"),
    [(">= 1", "no finite bounds could be derived for x, y"), ("= -1", "no point is feasible")],
)
def test_an_infinite_bound_says_why(run, tmp_path, side, words):
    saved(tmp_path, SIMPLEX.format(side), "open.lp")
    assert words in run("bound open.lp")[0]
