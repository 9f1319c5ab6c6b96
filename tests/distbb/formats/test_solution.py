import numpy as np
import pytest

from distbb import InputError, Model
from distbb.formats.solution import read_solution, write_solution


def read(tmp_path, text, names=("x", "y[1,2]", "z")):
    (tmp_path / "a.sol").write_text(text)
    return read_solution(tmp_path / "a.sol", Model.from_arrays(c=[0] * 3, names=names).freeze())


def test_any_name_and_value_comes_back(tmp_path):
    names = ["x[0,1]", "a b", "#", '"', "é\n1", "", "objvar", "value", "x=", "x #1", "{", "(obj:)"]
    program = Model.from_arrays(c=np.ones(len(names)), names=names).freeze()
    point = np.random.default_rng(0).normal(size=len(names)) ** 9
    write_solution(tmp_path / "a.sol.gz", program, point, 1.0)
    assert read_solution(tmp_path / "a.sol.gz", program).tolist() == point.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "# Objective value = 3\nx 1.5\ny(1,2) -2\n",  # Gurobi, on the LP file that we wrote
        "solution status: optimal\nobjective value:  3\nx  1.5 \t(obj:2)\ny[1,2]  -2 \t(obj:0)\n",
        "objvar 3\nx 1.5\ny[1,2] -2\n",
        "=obj= 3\nx = 1.5  # a guess\ny[1,2]\t-2D0",
        'name , value,\nx , 1.5,\n"y[1,2]","-2",\n',
        '{"status": "optimal", "solution": {"x": 1.5, "y[1,2]": -2}}',
    ],
)
def test_files_of_other_programs(tmp_path, text):
    np.testing.assert_array_equal(read(tmp_path, text), [1.5, -2, np.nan])


def test_objvar_may_be_a_variable(tmp_path):
    assert read(tmp_path, "objvar 3\n", names=["objvar", "a", "b"])[0] == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# distbb solution, version 2\nx 1\n", "line 1: .*version 1 .*not 2"),
        ("x 1\ny[1,3] 2\n", r"line 2: .*no variable 'y\[1,3\]'; did you mean 'y\[1,2\]'"),
        ("x 1\n**z** 2\n", "line 2: .*no variable"),
        ("x 1\nx 2\n", "line 2: 'x' is given twice"),
        ("x nan\n", "line 1: expected a finite number"),
        ("x;1,5\n", "line 1: .*no variable 'x;1'"),
        ("1.5\n", "line 1: expected a name and a value"),
        ("# nothing\n", "no value"),
        ('{"status": "infeasible", "solution": null}', "no solution"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
