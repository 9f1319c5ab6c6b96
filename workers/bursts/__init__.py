"""What compiled trees share. A burst searches a subtree depth first, for some milliseconds."""
