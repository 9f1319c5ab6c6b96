"""Who works on what: the ledger of open subtrees, its executors and checkpoints."""

from scheduler.records import CheckpointError, Outcome, Progress, RunSettings, WorkerSummary
from scheduler.running import run

__all__ = ["CheckpointError", "Outcome", "Progress", "RunSettings", "WorkerSummary", "run"]
