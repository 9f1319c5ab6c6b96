"""Who works on what: the ledger of open subtrees, its executors and checkpoints."""

from scheduler.records import CheckpointError, Outcome, Progress, RunSettings, WorkerSummary

__all__ = ["CheckpointError", "Outcome", "Progress", "RunSettings", "WorkerSummary"]
