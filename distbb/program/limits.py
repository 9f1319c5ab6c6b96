"""The largest models accepted. Each is checked before the memory it guards is allocated."""

from distbb.errors import InputError

MAX_VARIABLES = 20_000_000
MAX_ROWS = 20_000_000
MAX_TERMS = 200_000_000  # coefficients that a header or a dense layout may call for
MAX_DEGREE = 1_000
MAX_EXPANSION = 50_000_000  # factors, over all terms, from multiplying out


def require_at_most(count: float, limit: int, what: str) -> None:
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e18 else "so many"
        raise InputError(f"{shown} {what} are more than the limit of {limit:,}")
