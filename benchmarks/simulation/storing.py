"""Keeps recordings and message costs as JSON, so that each is measured once."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from benchmarks.simulation.messages import Cost, MessageCosts, measure
from benchmarks.simulation.recording import Recording, record
from distbb.options import Options


def recording_of(file: str, options: Options, folder: Path) -> Recording:
    name = (
        f"tree-{Path(file).stem}-{options.sense or 'own'}-{options.method}-{options.time_limit:g}"
    )
    return Recording(**_kept(folder / f"{name}.json", lambda: record(file, options)))


def message_costs(folder: Path) -> MessageCosts:
    stored = _kept(folder / "messages.json", measure)
    latency = stored.pop("latency")
    return MessageCosts(**{party: Cost(**cost) for party, cost in stored.items()}, latency=latency)


def _kept(path: Path, make: Callable[[], Any]) -> dict[str, Any]:
    if not path.exists():
        text = json.dumps(asdict(make()))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return json.loads(path.read_text())
