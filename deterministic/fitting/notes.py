"""What a fit can and cannot tell, in plain words."""

from deterministic.fitting.constancy import SIGNIFICANCE
from deterministic.fitting.estimate import Estimate
from deterministic.fitting.sample import Sample
from deterministic.theory.flows import listed
from pairmix.arrays import Bools
from pairmix.tables import MixingTable

EMPTY = "it has no partnerships"
CHANGED = "a change of the scenario falls inside it, and the likelihood takes its shares as steady"
FAST = "its shares appear to move fast, and the likelihood takes them as steady"


def on_one_table(estimate: Estimate, directions: int, gauge: str) -> list[str]:
    """Notes on a phi that a gauge has picked."""
    if not directions:
        return ["There are no partnerships, so the data say nothing about phi."]
    if estimate.open_directions == directions:
        return ["With one class on a side every phi gives the same mixing, so phi is not determined."]
    return [
        f"One table does not determine phi: it fixes {directions - estimate.open_directions} of its {directions} "
        f"directions, and the {gauge} gauge picks the rest. Other phis give the same p here, and a different p at "
        "other shares. Intervals are for this gauge's phi."
    ]


def on_pooling(per_cell: float, *, moved: bool) -> str:
    """The note on windows that are too sparse to be fitted apart."""
    return (
        f"A cell holds {per_cell:.2g} partnerships a window on average, too few for the windows to tell anything. So "
        "the pooled table is fitted, and whether phi is constant is not tested."
        + (" phi is moved towards proportionate mixing until it is valid in every window." if moved else "")
    )


def on_windows(estimate: Estimate, directions: int, gauge: str, *, sampled: bool) -> list[str]:
    """Notes on a phi fitted across windows."""
    notes = []
    if estimate.open_directions:
        notes.append(
            f"phi is not determined: the windows are too alike or too small to fix {estimate.open_directions} "
            f"of its {directions} directions. In those it is held near the pooled table's {gauge} phi, and the "
            "intervals assume that it lies between -1 and W. It may not hold at other shares."
        )
    if not estimate.converged:
        notes.append("The search stopped early, so a phi that fits better may exist. Use fewer classes.")
    if not sampled:
        return notes
    if estimate.p_value is None:
        notes.append("Whether phi is constant cannot be tested: too few cells are free.")
    elif estimate.p_value < SIGNIFICANCE:
        notes.append(
            f"A constant phi is rejected (deviance {estimate.deviance:,.1f} on {estimate.degrees_of_freedom:,} degrees "
            "of freedom). The fit is the best constant approximation, and its intervals do not include that misfit. "
            "Windows too long for the shares to be steady within them can also cause this."
        )
    return notes


def on_design(sample: Sample | None, effective_size: float | None) -> str:
    """The note on a survey with weights or respondents. It has no `sample` if those make no difference."""
    if sample is None:
        return f"With equal weights and one partner a respondent, the effective sample size is {effective_size:,.0f}."
    size = "cannot be estimated" if effective_size is None else f"is {effective_size:,.0f}"
    by_weights = f" (the weights alone would give {sample.kish_size:,.0f})"
    return (
        f"The effective sample size of {sample.partnerships:,} partnerships from {sample.respondents:,} respondents "
        f"{size}{by_weights * (round(sample.kish_size) < sample.partnerships)}. Intervals and tests take respondents "
        "as drawn independently, with no strata and no larger clusters, such as households or areas."
    )


def on_changes(table: MixingTable, kept: Bools) -> list[str]:
    """A note on the windows that are counted although the scenario changes inside them."""
    if not kept.any():
        return []
    return [
        f"The scenario changes inside {listed(table.windows, kept)}, which the fit counts all the same. Shares that "
        "jump within a window bias phi, and can reject a constant one. Let a window end at each change."
    ]


def on_data(table: MixingTable, rows: Bools, columns: Bools, left_out: dict[str, str]) -> list[str]:
    """Notes on the classes and windows that the fit could not use."""
    notes = []
    sides = (
        [("", table.rows, rows)] if table.one_sex else [("row ", table.rows, rows), ("column ", table.columns, columns)]
    )
    for side, names, present in sides:
        if present.any() and not present.all():
            notes.append(
                f"With no partnerships of {side}{listed(names, ~present)}, phi is unknown there and shown as 0."
            )
    for reason in (CHANGED, FAST, EMPTY):
        if chosen := [window for window, why in left_out.items() if why == reason]:
            which = "The window" if len(chosen) == 1 else "Each of the windows"
            notes.append(f"{which} {listed(chosen)} is left out, because {reason}.")
    if not table.sampled:
        notes.append("The table's total is not the size of a sample, so there are no intervals and no test.")
    return notes
