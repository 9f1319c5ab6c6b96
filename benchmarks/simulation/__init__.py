"""A discrete-event simulation of a cluster, around the real ledger and the real worker loop."""
