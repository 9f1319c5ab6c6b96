"""The answers so far, one JSON line each, so that a stopped run continues where it was."""

from __future__ import annotations

import contextlib
import json
from dataclasses import asdict
from pathlib import Path

from benchmarks.compare.solvers import Answer, Settings


class Journal:
    def __init__(self, path: Path, settings: Settings) -> None:
        self._path, self._settings = path, settings
        self._answers: dict[tuple[str, str], Answer] = {}
        text = path.read_text() if path.exists() else ""
        for line in text.splitlines():
            with contextlib.suppress(ValueError):  # a line cut short by a kill
                entry = json.loads(line)
                if entry["settings"] == self._relevant(entry["solver"]):
                    self._answers[entry["instance"], entry["solver"]] = Answer(**entry["answer"])
        if text and not text.endswith("\n"):
            self._append("")

    def get(self, instance: str, solver: str) -> Answer | None:
        return self._answers.get((instance, solver))

    def add(self, instance: str, solver: str, answer: Answer) -> None:
        self._answers[instance, solver] = answer
        entry = {"instance": instance, "solver": solver, "settings": self._relevant(solver)}
        self._append(json.dumps({**entry, "answer": asdict(answer)}))

    def _relevant(self, solver: str) -> dict[str, object]:
        own = self._settings
        return asdict(own) if solver == "distbb" else {"time_limit": own.time_limit, "gap": own.gap}

    def _append(self, line: str) -> None:
        with self._path.open("a") as file:
            file.write(line + "\n")
