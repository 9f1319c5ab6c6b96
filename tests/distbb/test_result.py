import math

import numpy as np

from distbb import Result

HOSTILE = "<b>$x$\x1b[2J"


def result_with(names, values):
    x = np.array(values, float)
    return Result(status="time_limit", objective=-200.0, bound=-210.0, x=x, names=tuple(names))


def test_the_text_has_the_facts_and_the_first_nonzero_values():
    text = str(result_with((f"x{j}" for j in range(30)), [0, 1.5] * 15))
    assert text.startswith("status     time_limit\nobjective  -200\nbound      -210\ngap        5%")
    assert "  x1   1.5\n" in text and "x0 " not in text
    assert text.endswith("5 more nonzero values")


def test_names_stay_text_in_a_terminal_and_a_notebook():
    result = result_with([HOSTILE], [1])
    assert "\x1b" not in str(result) and "<b>$x$\\x1b[2J" in str(result)
    assert "<b>" not in result._repr_html_() and "&lt;b&gt;$x$" in result._repr_html_()
    assert result.to_dict()["solution"] == {HOSTILE: 1.0}


def test_a_result_without_a_point_prints():
    result = Result(status="interrupted", bound=-math.inf)
    assert "objective=none, bound=-inf, gap=inf" in repr(result)
    assert "solution" not in str(result)
    assert result.history.num_rows == 0
