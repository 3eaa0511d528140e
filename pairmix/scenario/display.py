"""A scenario as a notebook shows it."""

from html import escape
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from pairmix.scenario.core import Scenario


def scenario_html(scenario: "Scenario") -> str:
    """A heading, a line about the run, and a row for each group."""
    groups, run = scenario.model.groups, scenario.run
    table = pd.DataFrame({"size": groups.size, "exit": groups.exit, "entry": groups.entry}, index=groups.names)
    if groups.male is not None:
        table.insert(0, "sex", ["male" if male else "female" for male in groups.male])
    for layer in scenario.model.layers:
        table[f"activity: {layer.name}"] = layer.activity
    if scenario.has_infection:
        table["infected at 0"] = scenario.model.infection.initial
    unit = scenario.time_unit
    about = f"{run.replicates} replicates of {run.duration:g} {unit}s; rates are per {unit}."
    about += f" Arms: {', '.join(scenario.arms)}." if scenario.arms else ""
    about += "".join(f" Sweeps {path} over {len(axis)} values." for path, axis in scenario.sweep.items())
    return f"<h4>{escape(scenario.title or 'Scenario')}</h4><p>{escape(about)}</p>{table.to_html()}"
