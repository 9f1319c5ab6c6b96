"""A compiled dual active-set method for convex QPs and LPs, with tangents to small cones.

It is Goldfarb and Idnani's, on conjugate directions, so the Hessian may be singular. Where it is
zero, this is the dual simplex method.
"""
