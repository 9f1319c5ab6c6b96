"""The tree for a dense convex objective in on/off variables, with few rows: portfolios, subsets.

The objective is x'Px/2 + sum of d[i] x[i]^2. At a price for being on, each switch is projected out
of its perspective d x^2 / z, which leaves a convex function of x[i] in four pieces. So a node costs
what its support costs, and not what all the variables do.
"""
