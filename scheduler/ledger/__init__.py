"""Who holds which subtree: a state machine, and what runs it for real workers."""
