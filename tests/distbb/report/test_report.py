import html
import json
import math
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from distbb import InputError, Progress, Result

HOSTILE = "</td><img src=x onerror=alert(1)><script>document.title='owned'</script>&amp;"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")

# Loads the report at a phone's width, and writes down what the browser made of it.
FRAME = """<iframe src="run.html" width="400" height="600"></iframe><pre id="facts"></pre><script>
document.querySelector("iframe").onload = ({target}) => {
  const page = target.contentDocument, all = (query) => [...page.querySelectorAll(query)];
  const width = (element) => element.getBoundingClientRect().width;
  facts.textContent = JSON.stringify({
    title: page.title,
    foreign: all("script, img, link, iframe, a").length,
    cells: all("td").map((cell) => cell.textContent),
    lines: all(".series path").map(width),
    bars: all("td.bar div").map(width),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
};
</script>"""


def finished_run(**changes):
    samples = [
        Progress(0.1, None, -math.inf, 0, 1, 1),
        Progress(1.0, -90.0, -120.0, 5, 6, 1),
        Progress(6.0, -100.0, -104.0, 50, 20, 2),
        Progress(10.0, -100.0, -100.0, 90, 0, 2),
    ]
    counters = {"cuts.found.triangle": 1200, "cuts.reused.triangle": 34, "seconds.lp": 8.0}
    facts = {
        **{"status": "optimal", "objective": -100.0, "bound": -100.0, "seconds": 10.0},
        **{"x": np.array([1.0, 0.0]), "names": (HOSTILE, "y"), "busy_seconds": (9.0, 4.5)},
        **{"log": (f"Read {HOSTILE}",), "message": HOSTILE, "_samples": samples},
        "statistics": {**counters, f"cuts.binding.{HOSTILE}": 5},
    }
    return Result(**facts | changes)


def test_the_page_has_each_section_and_refers_to_nothing(tmp_path):
    finished_run().write_report(tmp_path / "run.html")
    page = (tmp_path / "run.html").read_text()
    assert "<td>triangle</td><td>1,200</td><td>34</td><td>0</td>" in page
    assert "<td>4.50</td><td>45%</td>" in page and "<td>lp</td><td>8.000</td>" in page
    assert page.count("<svg") == 2
    assert not re.search(r"<script|<img|https?:|url\(|\bnan\b", page)


def test_time_is_not_counted_twice(tmp_path):
    seconds = {"seconds.heuristics": 3.0, "seconds.heuristic.pump": 2.0}
    finished_run(statistics=seconds).write_report(tmp_path / "run.html")
    shown, folded = (tmp_path / "run.html").read_text().split("Parts of these")
    assert "<td>heuristics</td>" in shown and "pump" not in shown and "pump</td><td>2.000" in folded


@pytest.mark.parametrize(
    "samples",
    [
        [],
        [Progress(0.0, None, math.inf, 0, 0, 1)],
        [Progress(0.0, 0.0, 0.0, 1, 0, 1)],
        [Progress(0.001, 1e19, -1e299, 1, 1, 1), Progress(9e6, 1e19, 1e19, 10**12, 10**9, 4096)],
    ],
)
def test_degenerate_histories_are_drawn(tmp_path, samples):
    Result(status="infeasible", bound=math.inf, _samples=samples).write_report(tmp_path / "a.html")
    assert not re.search(r'd="[^"]*(nan|inf)', (tmp_path / "a.html").read_text())


def test_a_path_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent.run\.html"):
        finished_run().write_report(tmp_path / "absent" / "run.html")


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
def test_in_chromium_names_stay_text_and_the_charts_have_size(tmp_path):
    finished_run().write_report(tmp_path / "run.html")
    (tmp_path / "frame.html").write_text(FRAME)
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    done = subprocess.run(
        [
            *(CHROMIUM, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
            *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
            *("--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"),
            *("--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"),
            *(["--no-sandbox"] if as_root else []),
            *("--dump-dom", (tmp_path / "frame.html").as_uri()),
        ],
        capture_output=True,
        text=True,
        timeout=300,
    )
    facts = json.loads(html.unescape(re.search(r'id="facts">(.*?)</pre>', done.stdout)[1]))
    assert (facts["title"], facts["foreign"], facts["overflow"]) == ("distbb: optimal", 0, 0)
    assert facts["cells"].count(HOSTILE) == 2
    assert len(facts["lines"]) == 3 and min(facts["lines"]) > 200
    assert facts["bars"][0] == pytest.approx(2 * facts["bars"][1], rel=0.02)
