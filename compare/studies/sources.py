"""From the replicates to the other three sources: the twin, the fitted phi's pair model, and random mixing."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import get_args

import numpy as np

import abm
import deterministic
from abm.simulation import Options
from compare.measures.concurrency import is_concurrent
from compare.studies.classes import Classes
from compare.studies.measuring import measured_layer, model_phi, with_each_windows_phi
from compare.studies.stand_in import stand_in, without_infection
from deterministic.fitting import fit_table
from deterministic.twin import Detail, MeasuredLayer, solve_in_detail, solve_measured
from pairmix.arrays import Floats, ratio
from pairmix.errors import LimitError, NoTwinError, PairmixError, PairmixWarning
from pairmix.limits import require_memory
from pairmix.recording import By, Recording

SOURCES = ("abm", "ode", "ode_phi", "ode_random")
_AS_IF_OBSERVED = 1e7  # partnerships, by which the twin's tables are weighed against the fit's penalty
_CHEAPER_FIT = "Lengthen run.record_every, or leave the fit out with `--sources abm,ode` (`sources` in Python)."


@dataclass
class Sources:
    """The sources that exist for a scenario, and why any other does not."""

    runs: abm.Runs
    step: float | None = None  # of the equations' grid
    solutions: dict[str, deterministic.Solution] = field(default_factory=dict)
    fits: dict[tuple[str, str], deterministic.PhiFit] = field(default_factory=dict)  # by layer and classification
    classes: list[Classes] = field(default_factory=list)  # each layer's in `ode_phi`
    layers: list[MeasuredLayer] = field(default_factory=list)  # those of `ode_phi`
    missing: dict[str, str] = field(default_factory=dict)

    @property
    def recordings(self) -> dict[str, Recording]:
        """Each source that exists, in the order in which they are compared."""
        return {"abm": self.runs, **self.solutions}

    def solve(self, layers: Sequence[MeasuredLayer], source: str, detail: Detail) -> deterministic.Solution:
        """The pair model with these layers, from the twin's state at time 0, or with no twin the replicates'."""
        scenario, twin = self.runs.scenario, self.solutions.get("ode")
        if twin and not twin.is_approximate:
            return solve_measured(scenario, layers, source=source, step=twin.step, detail=detail)
        start = twin or self.runs
        return solve_measured(stand_in(scenario), layers, source=source, start=start, step=self.step, detail=detail)

    def with_each_windows_phi(self) -> deterministic.Solution | None:
        """`ode_phi` without its assumption that phi is constant; None if that cannot be solved to the end."""
        with warnings.catch_warnings(action="ignore", category=PairmixWarning):  # those of `ode_phi` say the same
            own = self.solve(list(map(with_each_windows_phi, self.layers, self.classes)), "ode_windows", Detail.COUNTS)
        return own if len(own.times) >= len(self.runs.times) else None


def gather(
    runs: abm.Runs,
    options: Options,
    detail: Detail,
    *,
    wanted: Collection[str] = SOURCES,
    constant_activity: bool = False,
    step: float | None = None,
) -> Sources:
    """Fit and solve. The equations never fail a run: what cannot be had is noted, with its reason.

    `options` are those that the `runs` were made with. `detail` is what the caller will read of every solution.
    """
    sources = Sources(runs, step)
    if "ode" in wanted:
        try:
            sources.solutions["ode"] = solve_in_detail(runs.scenario, step, detail)
        except PairmixError as error:
            _note_missing(sources, ["ode"], error)
    if measured := [name for name in SOURCES[2:] if name in wanted]:
        try:
            _measure(sources, options, constant_activity)
            for name in measured:
                random = [replace(layer, phi=np.zeros_like(layer.phi)) for layer in sources.layers]
                layers = random if name == "ode_random" else sources.layers
                sources.solutions[name] = sources.solve(layers, name, detail)
        except PairmixError as error:
            _note_missing(sources, [name for name in measured if name not in sources.solutions], error)
    return sources


def _note_missing(sources: Sources, names: list[str], error: PairmixError) -> None:
    sources.missing |= dict.fromkeys(names, str(error))
    # Having no twin is a property of the scenario, and nothing to warn about.
    if not isinstance(error, NoTwinError):
        warnings.warn(f"There is no curve for {' or '.join(names)}. {error}", PairmixWarning, stacklevel=4)


def _measure(sources: Sources, options: Options, constant_activity: bool) -> None:
    runs = sources.runs
    if not runs.scenario.layers or len(runs.times) < 2:
        raise NoTwinError("There are no meetings to fit phi to.")
    sources.classes = [Classes.of(runs, layer) for layer in range(len(runs.scenario.layers))]
    phis = [model_phi(_fit(sources, each)) for each in sources.classes]
    matched: Recording = runs
    if (twin := sources.solutions.get("ode")) and twin.is_approximate:
        # Both sides of the effect of concurrency are then equations, with none of the replicates' noise.
        matched, phis = twin, [_twins_phi(replace(each, runs=twin)) for each in sources.classes]
    if is_concurrent(runs.scenario):
        matched = without_infection(matched, options)
    sources.layers = [
        measured_layer(replace(each, runs=matched), phi, constant_activity=constant_activity)
        for each, phi in zip(sources.classes, phis, strict=True)
    ]


def _twins_phi(classes: Classes) -> Floats:
    table = classes.table()
    table = replace(table, counts=table.counts * ratio(_AS_IF_OBSERVED, table.total), sampled=False)
    return model_phi(fit_table(table, changed=classes.changed(), remedy=_CHEAPER_FIT))


def _fit(sources: Sources, classes: Classes) -> deterministic.PhiFit:
    """phi by the classes of the layer's rules. That by each other classification that was recorded is kept too."""
    runs, name = sources.runs, sources.runs.scenario.layers[classes.layer]
    require_memory(len(runs.times) * classes.count**2 * 24, f"Fitting phi to '{name}'", "Use fewer classes or windows.")
    sources.fits[name, classes.by] = fit_table(classes.table(), changed=classes.changed(), remedy=_CHEAPER_FIT)
    for by in (by for by in get_args(By) if by != classes.by):
        frame = runs.mixing(name, by)
        if max(frame["row"].nunique(), frame["column"].nunique()) > 1:
            try:
                sources.fits[name, by] = deterministic.fit_phi(frame, by=by)
            except LimitError as error:
                warnings.warn(f"phi of '{name}' is not fitted by {by}. {error}", PairmixWarning, stacklevel=6)
    return sources.fits[name, classes.by]
