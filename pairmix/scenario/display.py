"""A scenario as a notebook shows it."""

from html import escape

import pandas as pd

from pairmix.model import Epoch


def scenario_html(title: str, about: str, model: Epoch, *, has_infection: bool) -> str:
    """A heading, a line about the run, and a row for each group."""
    groups = model.groups
    table = pd.DataFrame({"size": groups.size, "exit": groups.exit, "entry": groups.entry}, index=groups.names)
    if groups.male is not None:
        table.insert(0, "sex", ["male" if male else "female" for male in groups.male])
    for layer in model.layers:
        table[f"activity: {layer.name}"] = layer.activity
    if has_infection:
        table["infected at 0"] = model.infection.initial
    return f"<h4>{escape(title)}</h4><p>{escape(about)}</p>{table.to_html()}"
