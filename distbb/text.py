"""How numbers and names are written for people and for JSON."""

import math
import numbers
from collections.abc import Mapping
from typing import Any


def number(value: float | None, digits: int = 10) -> str:
    return "none" if value is None else f"{value + 0.0:.{digits}g}"


def percent(fraction: float) -> str:
    if not math.isfinite(fraction):
        return "inf"
    return f"{100 * fraction:.3g}%" if fraction < 9.99 else ">999%"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def printable(text: str) -> str:
    """One line with control characters spelt out, so that a name cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def strict_json(value: Any) -> Any:
    """The value in plain types, with None for a number that JSON lacks."""
    if isinstance(value, Mapping):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value) + 0.0 if math.isfinite(value) else None
