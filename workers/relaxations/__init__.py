"""Bounds on a node: an LP or an SDP over the same lifted rows."""
