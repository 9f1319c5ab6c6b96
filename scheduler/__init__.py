"""Who works on what: the ledger of open subtrees, its executors and checkpoints."""
