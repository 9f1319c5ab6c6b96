"""The examples in the README and the manual run, and their links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
import types

import pytest

from distbb.cli import main
from tests.front import CHECKOUT, put_command_on_path

PAGES = [
    *CHECKOUT.glob("README.md"),
    *CHECKOUT.glob("examples/*.md"),
    *sorted(CHECKOUT.glob("docs/**/*.md")),
]
BLOCK = re.compile(r"^(<!-- not run -->\n+)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(CHECKOUT)))


def run_shell(script):
    for line in script.replace("\\\n", " ").splitlines():
        if line.startswith("pip ") or "-m benchmarks" in line:
            continue  # .ci/run runs the first kind, and the second takes minutes
        if line.startswith("distbb ") and not re.search(r"[|<>&;$*]", line):
            assert main(shlex.split(line, comments=True)[1:]) == 0, line  # saves a start-up
        else:
            subprocess.run(["bash", "-eo", "pipefail", "-c", line], check=True, timeout=600)


@each_page
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(CHECKOUT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    put_command_on_path(monkeypatch)
    # One worker, so that no example starts Ray merely because the machine is busy.
    monkeypatch.setattr("scheduler.cluster.executor.usable_cores", lambda: 1)
    monkeypatch.setitem(sys.modules, "manual", module := types.ModuleType("manual"))
    text = page.read_text()
    for block in BLOCK.finditer(text):
        skipped, language, code = block.groups()
        if language == "python":
            padding = "\n" * text.count("\n", 0, block.start(3))
            program = compile(padding + code, str(page), "exec")
            if not skipped:
                exec(program, vars(module))
        elif language == "sh" and not skipped:
            run_shell(code)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text()))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
