"""What the reader refuses, and the error it refuses with."""

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_CELLS = 5_000_000
MAX_ROWS = 1_000_000
MAX_COLUMNS = 2_000
MAX_CURVES = 10_000
MIN_POINTS = 5


class ReadError(ValueError):
    """Why a file gives no curve, in one line."""


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ReadError(f"too large: over the limit of {limit:,} {what}; split the file")
