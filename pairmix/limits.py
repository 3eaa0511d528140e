"""The stated limits, checked before anything is allocated."""

import os

from pairmix.errors import LimitError
from pairmix.machine import usable_memory

MAX_GROUPS = 1_000
MAX_LAYERS = 32
MAX_STAGES = 32
MAX_PROGRAMMES = 32
MAX_BANDS = 250
MAX_RAMP_STEPS = 10_000
MAX_RECORD_TIMES = 100_000
MAX_SWEEP_POINTS = 100_000
MAX_PEOPLE = 1_000_000_000

MEMORY_VARIABLE = "PAIRMIX_MEMORY_GB"
USABLE_SHARE = 0.8


def require_at_most(count: float, limit: int, what: str, remedy: str) -> None:
    """Refuse `count` of `what` if it passes `limit`."""
    if count > limit:
        raise LimitError(f"{count:,.0f} {what} are more than the limit of {limit:,}. {remedy}")


def memory_limit() -> int:
    """Bytes that a run may use: PAIRMIX_MEMORY_GB if it is set, or else most of what this process can have."""
    setting = os.environ.get(MEMORY_VARIABLE)
    if not setting:
        return int(USABLE_SHARE * usable_memory())
    try:
        if (limit := int(float(setting) * 1e9)) > 0:
            return limit
    except (ValueError, OverflowError):
        pass
    raise LimitError(f"{MEMORY_VARIABLE} is '{setting}'. Set it to a positive number of gigabytes.")


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse `what` if the `needed` bytes pass the memory limit."""
    if needed > (limit := memory_limit()):
        raise LimitError(
            f"{what} would need about {needed / 1e9:,.3g} GB of memory, and the limit is {limit / 1e9:,.3g} GB. "
            f"{remedy} {MEMORY_VARIABLE} sets the limit."
        )
