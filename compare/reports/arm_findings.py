"""What the arms achieve, and what each strain can do."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from compare.reports.wording import percent, rounded
from pairmix.outcomes import EVERYONE
from pairmix.storage import Results


def arms(results: Results, unit: str) -> str:
    """A few sentences on each arm, from the rows of arms.csv for everyone."""
    table = results["arms"]
    by_arm = table[table["group"] == EVERYONE].groupby("arm", sort=False)
    twin = "The approximate twin" if results.summary.get("approximate") else "The twin"
    end = end_of_runs(results)
    return " ".join(sentence for name, rows in by_arm for sentence in _arm(name, rows, unit, twin, end))


def end_of_runs(results: Results) -> float:
    """The replicates' last record time. It is the `since` of changes that alter nothing before then."""
    frame = results["trajectories"]
    return float(frame.loc[frame["source"] == "abm", "time"].max())


def _arm(name: str, rows: pd.DataFrame, unit: str, twin: str, end: float) -> Iterator[str]:
    rows = rows.set_index(["source", "quantity"])
    infections, deaths = rows.loc["abm", "infections"], rows.loc["abm", "deaths"]
    if infections["since"] >= end:
        yield f"'{name}' changes nothing within the run."
        return
    if not (infections["without"] or infections["with"]):
        yield f"With or without '{name}', nobody is infected from {unit} {infections['since']:g} on."
        return
    share = f", which is {percent(abs(infections['share']))}" if infections["without"] else ""
    yield (
        f"From {unit} {infections['since']:g} on, '{name}' {_effect(infections, 'infections')} a replicate, "
        f"against the baseline's {infections['without']:,.0f}{share}."
    )
    if infections["low"] <= 0 <= infections["high"]:
        yield "These replicates cannot tell that from no effect."
    if ("ode", "infections") in rows.index:
        yield f"{twin} has {_size(rows.loc['ode', 'infections']['averted'])}."
    if deaths["without"] or deaths["with"]:
        yield f"Among the individuals it {_effect(deaths, 'deaths')}."


def _effect(row: pd.Series, what: str) -> str:
    sign = 1 if row["averted"] >= 0 else -1
    low, high = sorted((sign * row["low"], sign * row["high"]))
    interval = "" if pd.isna(low) else f" (95% interval {low:z,.0f} to {high:z,.0f})"
    return f"{'averts' if sign > 0 else 'adds'} {abs(row['averted']):,.0f} {what}{interval}"


def _size(averted: float) -> str:
    return f"{abs(averted):,.0f} {'averted' if averted >= 0 else 'added'}"


def strains(summary: dict[str, Any]) -> Iterator[str]:
    """A sentence on the threshold of each strain that has one."""
    rows = summary.get("strains") or []
    for row in (row for row in rows if not pd.isna(row["r0"])):
        own = f"By itself the strain '{row['strain']}' has an R0 of {rounded(row['r0'], 4)}"
        if len(rows) == 1:
            yield f"{own}."
        elif pd.isna(row["invasion_number"]):
            yield f"{own}. Whether it can invade is not given. {row['reason']}"
        else:
            yield (
                f"{own}. It {'can' if row['can_invade'] else 'cannot'} invade where the others have settled: each "
                f"case there makes {rounded(row['invasion_number'], 4)}."
            )
