"""The largest files accepted. Each limit is checked before the memory it guards is allocated."""

MAX_NESTING = 1_000_000  # open operators in an .nl expression
MAX_BYTES = 2 << 30  # of a file, after decompression
MAX_COMPRESSION = 500  # expanded size over compressed size...
FREELY_EXPANDED_BYTES = 64 << 20  # ...for what expands to more than this


def expansion_limit(compressed_bytes: int) -> int:
    return min(MAX_BYTES, max(FREELY_EXPANDED_BYTES, MAX_COMPRESSION * compressed_bytes))
