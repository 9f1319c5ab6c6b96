"""Benchmarks, each run as `python -m benchmarks.NAME`."""

from pathlib import Path

RESULTS = Path(__file__).resolve().parent / "results"
