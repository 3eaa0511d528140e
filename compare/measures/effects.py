"""The effect of changes: totals without and with them, counted from the first."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pairmix.arrays import Floats, ratio
from pairmix.outcomes import EVERYONE, FLOWS
from pairmix.recording import Recording
from pairmix.scenario import Scenario
from pairmix.scenario.resolve import same_model

ARM_COLUMNS = ["arm", "source", "group", "quantity", "without", "with", "averted", "low", "high", "share", "since"]
_ROUNDING = 1e-10  # of a total


def effect_table(
    groups: Sequence[str], without: Floats, changed: Floats, averted: Floats, interval: Sequence[Floats] | Floats
) -> pd.DataFrame:
    """A row per group and flow: the means over replicates or draws, and the `low` and `high` ends of `averted`.

    The totals are by replicate, group with everyone last, and flow. Each end of the `interval` lacks the first axis.
    """
    means = {"without": without.mean(axis=0).clip(0), "with": changed.mean(axis=0).clip(0)}
    means |= {"averted": averted.mean(axis=0), "low": interval[0], "high": interval[1]}
    means["share"] = ratio(means["averted"], means["without"], otherwise=np.nan)
    rows = pd.MultiIndex.from_product([[*groups, EVERYONE], list(FLOWS)], names=["group", "quantity"])
    return pd.DataFrame({name: each.ravel() for name, each in means.items()}, rows).reset_index()


def beyond_rounding(without: Floats, changed: Floats) -> Floats:
    """The first totals less the second, and 0 where they differ only by rounding."""
    return (without - changed) * (np.abs(without - changed) > _ROUNDING * without)


def first_difference(ours: Scenario, theirs: Scenario) -> float:
    """How long after the start two scenarios first follow different rules; infinite if they never do."""
    starts = sorted({epoch.start for epoch in (*ours.epochs, *theirs.epochs)})
    return next((start for start in starts if not same_model(ours.at(start), theirs.at(start))), np.inf)


def totals_by_group(recording: Recording, record: int) -> Floats:
    """So far, by replicate, group with everyone last, and flow."""
    flows = recording.ledger[:, :, list(FLOWS.values())].sum(axis=(3, 5, 6)).cumsum(axis=1)[:, record].swapaxes(1, 2)
    return np.concatenate([flows, flows.sum(axis=1, keepdims=True)], axis=1)
