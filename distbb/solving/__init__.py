"""The pipeline of a solve: load, plan, start, conclude, resume, and show progress."""
