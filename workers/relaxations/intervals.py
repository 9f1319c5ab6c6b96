"""Interval arithmetic for quadratic terms. Ends may be infinite; low > high means empty."""

import numpy as np

from cutpool.compiled import kernel
from workers.tolerances import ROUNDING


@kernel
def _times(a: float, b: float) -> float:
    return 0.0 if a == 0 or b == 0 else a * b


@kernel
def product_range(x_low: float, x_high: float, y_low: float, y_high: float) -> tuple[float, float]:
    a, b = _times(x_low, y_low), _times(x_low, y_high)
    c, d = _times(x_high, y_low), _times(x_high, y_high)
    return min(min(a, b), min(c, d)), max(max(a, b), max(c, d))


@kernel
def univariate_range(a: float, b: float, low: float, high: float) -> tuple[float, float]:
    """The range of a*x^2 + b*x."""
    if a == 0:
        left, right = _times(b, low), _times(b, high)
        return min(left, right), max(left, right)
    left, right = low * (a * low + b), high * (a * high + b)
    least, most = min(left, right), max(left, right)
    if low < -b / (2 * a) < high:
        vertex = -b * b / (4 * a)
        least, most = min(least, vertex), max(most, vertex)
    return least, most


@kernel
def univariate_at_most(
    a: float, b: float, top: float, low: float, high: float
) -> tuple[float, float]:
    """The hull of the x in [low, high] with a*x^2 + b*x <= top."""
    if top == np.inf or (a == 0 and b == 0):
        return low, high
    if a == 0:
        return (low, min(high, top / b)) if b > 0 else (max(low, top / b), high)
    # Err towards a larger set: a wider root interval if convex, a narrower hole if concave.
    square = b * b + 4 * a * top + np.sign(a) * ROUNDING * (b * b + abs(4 * a * top))
    if square <= 0:
        return (max(low, -b / (2 * a)), min(high, -b / (2 * a))) if a > 0 else (low, high)
    half = -(b + np.copysign(np.sqrt(square), b)) / 2
    left, right = min(half / a, -top / half), max(half / a, -top / half)
    margin_left, margin_right = 1e-12 * abs(left), 1e-12 * abs(right)
    if a > 0:
        return max(low, left - margin_left), min(high, right + margin_right)
    # Leaving the hole is a jump, so an end must be clearly inside it.
    if low > left + 1e-7 * (1 + abs(left)):
        low = max(low, right - margin_right)
    if high < right - 1e-7 * (1 + abs(right)):
        high = min(high, left + margin_left)
    return low, high


@kernel
def quotient_range(
    bottom: float, top: float, y_low: float, y_high: float, low: float, high: float
) -> tuple[float, float]:
    """The hull of the x in [low, high] with bottom <= x*y <= top for some y in its interval."""
    if y_low > 0 or y_high < 0:
        p, q = product_range(bottom, top, 1 / y_high, 1 / y_low)
        return max(low, p), min(high, q)
    if top < -1e-9:
        bottom, y_low, y_high = -top, -y_high, -y_low
    if bottom <= 1e-9:
        return low, high
    # x*y >= bottom > 0 leaves a hole around zero.
    left = bottom / y_low if y_low < 0 else -np.inf
    right = bottom / y_high if y_high > 0 else np.inf
    if left == -np.inf or low > left + 1e-7 * (1 + abs(left)):
        low = max(low, right)
    if right == np.inf or high < right - 1e-7 * (1 + abs(right)):
        high = min(high, left)
    return low, high
