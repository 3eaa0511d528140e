"""What became of each replicate's infection, from saved trajectories."""

import pandas as pd

from compare.measures.gaps import by_replicate
from pairmix.arrays import Bools
from pairmix.outbreaks import fates_of
from pairmix.scenario import Scenario


def fates(trajectories: pd.DataFrame, scenario: Scenario) -> dict[str, Bools]:
    """As `pairmix.outbreaks.fates_of`."""
    people, infected, infections = (
        by_replicate(trajectories, "abm", name) for name in ("people", "infected", "infections")
    )
    return fates_of(people, infected, infections, scenario)
