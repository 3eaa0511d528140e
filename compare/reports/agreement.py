"""Sentences on how far the sources agree, and why they do not."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from compare.measures.gaps import QUANTITIES, Course, t_quantile
from compare.measures.outbreaks import fates
from compare.measures.verdicts import Verdict
from compare.plots.sources import study_of
from compare.reports.wording import counted, percent, points, rounded
from pairmix.scenario import Scenario
from pairmix.storage import Results

NAMES = {"abm": "the individuals", "ode": "the twin", "ode_phi": "the fitted phi"}
NOUNS = {"prevalence": "prevalence", "paired": "the share paired"}
APPROXIMATE = (
    "Where partnerships overlap the twin is approximate: it knows each person's partners, but takes their other "
    "partners at the mean. So its gap from the individuals is not chance alone, and need not close in a larger run."
)


def widest_gap(rows: pd.DataFrame, *, subject: str, unit: str, replicates: int) -> str:
    """The widest among one source's rows of gaps.csv, with its direction, place and time."""
    row = rows.iloc[rows["largest"].abs().argmax()]
    noun, other = NOUNS[row["quantity"]], NAMES[row["reference"]]
    if abs(row["largest"]) < 1e-4:
        return f"In every group and at every time, {subject} is within 0.01 percentage points of {other} in {noun}."
    gap = _gap(row["largest"], t_quantile(replicates) * row["largest_se"])
    return f"At its widest gap in {noun}, {subject} is {gap} {other}: in '{row['group']}' at {unit} {row['time']:g}."


def grounds(verdict: Verdict, scenario: Scenario, replicates: int) -> str:
    """Why the verdict is what it is, to follow a colon."""
    highest = f"highest {NOUNS[verdict.quantity].removeprefix('the ')}"
    if verdict.word == "agrees":
        interval = ", with its 95% interval," if verdict.reference == "abm" else ""
        return f"every gap{interval} is within a twentieth of the group's {highest}."
    if verdict.word == "differs":
        return f"a gap is surely more than a twentieth of the group's {highest}."
    if replicates < 2:
        return "one replicate cannot tell chance from disagreement."
    more = verdict.replicates_to_tell
    remedy = f"About {more:,} replicates should tell, unless the gap lies near that limit" if more else ""
    return (
        f"in '{scenario.groups[verdict.group]}' at {scenario.time_unit} {scenario.run.times[verdict.record]:g} the gap "
        f"is {rounded(100 * abs(verdict.gap))} ± {rounded(100 * verdict.half_width)} percentage points, and agreement "
        f"needs under {rounded(100 * verdict.margin)}, a twentieth of that group's {highest}. "
        f"{remedy or 'The true gap may lie so near that limit that no practical number of replicates would tell'}."
    )


def twin_causes(verdict: Verdict, results: Results) -> str:
    """What explains at least half of the twin's gap. Finite size is what is left, if the gap is more than chance."""
    causes = [APPROXIMATE] if results.summary.get("approximate") else []
    if verdict.word == "agrees":
        return " ".join(causes)
    causes[:0] = [*_extinction(verdict, results), *_grid(verdict, results)]
    if not causes and verdict.beyond_chance:
        return "The twin is the limit of a large population, and this one is finite."
    return " ".join(causes)


def _grid(verdict: Verdict, results: Results) -> Iterator[str]:
    if (error := results.summary.get("error")) and error > max(abs(verdict.gap), verdict.margin) / 2:
        yield (
            f"The twin's grid can account for that: its own error is estimated at {percent(error)} of a group. "
            f"Use a `step` shorter than {results.summary['step']:.3g}."
        )


def _extinction(verdict: Verdict, results: Results) -> Iterator[str]:
    trajectories, scenario = results["trajectories"], study_of(results)[1]
    runs, twin = (Course.of(trajectories, source, QUANTITIES[verdict.quantity]) for source in ("abm", "ode"))
    cell = verdict.record, verdict.group
    if verdict.quantity != "prevalence" or verdict.gap <= 0 or twin.part[0][cell] < 1:
        return
    lost = ~runs.part[:, verdict.record :, verdict.group].any(axis=1) | fates(trajectories, scenario)["never_took_off"]
    cause = f"The cause is extinction: the infection died out by chance in {lost.sum():,} of"
    cause += f" {counted(runs.replicates, 'replicate')}, which the twin leaves out"
    if lost.all():
        yield f"{cause}."
    elif lost.any():
        left = twin.share[cell] - Course(runs.part[~lost], runs.people[~lost]).share[cell]
        if abs(left) < verdict.gap / 2:
            yield f"{cause}. Without those, the gap that decides this falls to {points(left)}."


def _gap(gap: float, half_width: float) -> str:
    interval = "" if np.isnan(half_width) else f" (± {rounded(100 * half_width)}, a 95% interval)"
    return f"{points(gap)}{interval} {'above' if gap > 0 else 'below'}"
