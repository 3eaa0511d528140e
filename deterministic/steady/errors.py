"""Why a steady state, or a threshold, is not given."""

from pairmix.errors import LimitError


class UndefinedError(Exception):
    """The quantity asked for does not exist. The message says why, in plain words."""


class UnsettledError(UndefinedError):
    """The search gave up, which says nothing about whether a steady state exists."""

    def __init__(self) -> None:
        super().__init__("The search for a steady state did not converge. A long `solve` shows what happens.")


class TrendError(UndefinedError):
    """The population grows or shrinks exponentially, at the rate `growth` if that is known."""

    def __init__(self, growth: float, *, rate_is_known: bool = True) -> None:
        super().__init__(f"The population {'grows' if growth > 0 else 'shrinks'}, so it has no steady state.")
        self.growth = growth if rate_is_known else None


def too_large(error: LimitError) -> UndefinedError:
    return UndefinedError(f"The steady state is too large to compute. {error}")
