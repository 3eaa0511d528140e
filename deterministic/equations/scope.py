"""What the equations cannot do: rules that have no twin, and twins that are too large."""

from collections.abc import Sequence

from deterministic.equations.layout import Layout, is_concurrent
from pairmix import limits
from pairmix.errors import NoTwinError
from pairmix.model import Epoch

MAX_UNKNOWNS = 3_000_000
MAX_STARS = 200_000  # under concurrency, where each cell has many more terms
MAX_EXPERIENCE = 3_000
MAX_PLACES = 3_000
LARGE_ERROR = 0.005  # a grid's error above this is warned about
_BYTES_PER_UNKNOWN = 600


def require_equations(epochs: Sequence[Epoch]) -> None:
    """Raise NoTwinError, naming the key, for what needs each person's history, or for concurrency with a grid."""
    concurrent = [layer for epoch in epochs if is_concurrent(epoch) for layer in epoch.layers if layer.is_concurrent]
    for epoch in epochs:
        for trait, is_used in {
            "[age]": epoch.age is not None,
            "a rule on experience": any(layer.acceptance.experience_q for layer in epoch.layers),
            "a curve of time since infection": epoch.infection.by_infection_age,
        }.items():
            if concurrent and is_used:
                raise NoTwinError(
                    f"{concurrent[0].key}.while_paired is above 0, so people can have several partners at once. With "
                    f"{trait} too, their combinations are too many for a twin. For one, set it to 0, which is serial "
                    "monogamy, or use groups and stages instead."
                )
        for layer in epoch.layers:
            if layer.acceptance.function is not None:
                raise NoTwinError(
                    f"{layer.key}.acceptance.function is your own rule, which has no deterministic twin. "
                    "For one, use the built-in acceptance rules."
                )
            if layer.dissolution_by_duration:
                raise NoTwinError(
                    f"{layer.key} has a `duration` or a `dissolution_by_duration`, and the twin does not know how long "
                    "a partnership has lasted. For one, give `dissolution` alone."
                )
        for programme in (each for each in epoch.care if each.look_back and each.notify.any()):
            raise NoTwinError(
                f"care.{programme.name}.look_back is above 0, and the twin does not remember past partners. "
                "For one, set it to 0."
            )


def places(layout: Layout, epochs: Sequence[Epoch]) -> int:
    """The most classes of group and age that any layer's meetings tell apart."""
    layers = [layer for epoch in epochs for layer in epoch.layers]
    by_age = any(layer.mixing.age_kernel or layer.mixing.age_table or layer.acceptance.age_gap for layer in layers)
    return layout.shape[0] * (layout.shape[1] if by_age else 1)


def require_room(layout: Layout, epochs: Sequence[Epoch]) -> None:
    """Raise LimitError, with the figure and the limit, if the equations would be too large."""
    limits.require_at_most(
        layout.experience,
        MAX_EXPERIENCE,
        "classes of experience in the twin",
        "Shorten the run, raise `exit`, or simulate the individuals.",
    )
    remedy = "Use fewer groups or stages, or simulate the individuals."
    if layout.grid.moves:
        remedy = "Use a longer step, fewer groups or fewer stages, or simulate the individuals."
    limits.require_at_most(layout.size, MAX_UNKNOWNS, "unknowns in the twin", remedy)
    limits.require_at_most(places(layout, epochs), MAX_PLACES, "classes of group and age in the twin's mixing", remedy)
    limits.require_memory(layout.size * _BYTES_PER_UNKNOWN, "The twin", remedy)
