"""The tree on the active-set method, which takes any rows, integers, SOS and cones."""
