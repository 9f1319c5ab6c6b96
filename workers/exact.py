"""Sums of products without cancellation, by error-free transformations in plain NumPy.

Dekker's product and the extraction of Rump, Ogita and Oishi. A result is as good as one computed
with twice the digits and then rounded.
"""

from __future__ import annotations

import numpy as np

from cutpool.arrays import Bools, Floats, Ints

EPSILON = 2.0**-52
_SPLITTER = 2.0**27 + 1
_PLAIN_UP_TO = 1e3  # a sum's terms over its value; below this it has lost three digits at most


def is_rounded(values: Floats) -> Bools:
    """Whether each may be a rounded number, like 0.1. One with 16 bits to spare is exact."""
    return np.ascontiguousarray(values, float).view(np.int64) & 0xFFFF != 0


def data_error(values: Floats) -> Floats:
    """How far each finite value may be from what was meant, after a few roundings."""
    return 2 * EPSILON * np.where(is_rounded(values), np.abs(values), 0.0)


def _two_product(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The rounded product, and exactly what rounding took from it."""
    product, wide_a, wide_b = a * b, _SPLITTER * a, _SPLITTER * b
    a_high, b_high = wide_a - (wide_a - a), wide_b - (wide_b - b)
    a_low, b_low = a - a_high, b - b_high
    return product, a_low * b_low - (
        ((product - a_high * b_high) - a_low * b_high) - a_high * b_low
    )


def sums_of_products(factors: Floats, groups: Ints, count: int) -> Floats:
    """For each group, the sum over its terms t of the product of factors[:, t]."""
    with np.errstate(over="ignore", invalid="ignore"):
        high, low = factors[0], np.zeros(len(groups))
        for factor in factors[1:]:
            high, lost = _two_product(high, factor)
            low = low * factor + lost
        # Rounded to the last digit of a power of two above their sum, terms add without error.
        power = np.ldexp(4.0, np.frexp(np.bincount(groups, np.abs(high), count))[1])[groups]
        leading = (power + high) - power
        sums = np.bincount(groups, leading, count) + np.bincount(
            groups, (high - leading) + low, count
        )
        return np.where(np.isfinite(sums), sums, np.bincount(groups, high, count)).astype(float)


def polynomial_value(cost: Floats, constant: float, monomials: Ints, x: Floats, z: Floats) -> float:
    """cost'z + constant, where z is x and then its monomials. -1 pads a monomial."""
    plain = float(cost @ z) + constant
    if not np.abs(cost) @ np.abs(z) + abs(constant) > _PLAIN_UP_TO * abs(plain):
        return plain
    columns = np.flatnonzero((cost != 0) & (z != 0))
    terms = term_factors(cost[columns], columns, monomials, x)
    terms = np.column_stack([terms, np.append(constant, np.ones(len(terms) - 1))])
    return float(sums_of_products(terms, np.zeros(terms.shape[1], int), 1)[0])


def term_factors(weights: Floats, columns: Ints, monomials: Ints, x: Floats) -> Floats:
    """For each term weight * z[column], a column of its weight and its variables' values."""
    variables = np.full((len(columns), monomials.shape[1]), -1)
    linear = columns < len(x)
    variables[linear, 0], variables[~linear] = columns[linear], monomials[columns[~linear] - len(x)]
    return np.vstack([weights, np.append(x, 1.0)[variables].T])
