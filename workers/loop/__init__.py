"""The worker: it expands the nodes of any search, and talks to the ledger."""
