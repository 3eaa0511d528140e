"""From the replicates to the other three sources: the twin, the fitted phi's pair model, and random mixing."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

import abm
import deterministic
from compare.studies.classes import Classes
from compare.studies.stand_in import is_concurrent, monogamous_availability, stand_in
from deterministic.twin import MeasuredLayer, solve_measured
from pairmix.arrays import Floats, ratio
from pairmix.errors import LimitError, NoTwinError, PairmixError, PairmixWarning
from pairmix.limits import require_memory
from pairmix.recording import Recording

SOURCES = ("abm", "ode", "ode_phi", "ode_random")


@dataclass
class Sources:
    """The sources that exist for a scenario, and why any other does not."""

    runs: abm.Runs
    solutions: dict[str, deterministic.Solution] = field(default_factory=dict)
    fits: dict[tuple[str, str], deterministic.PhiFit] = field(default_factory=dict)  # by layer and classification
    rule_classes: dict[str, str] = field(default_factory=dict)  # each layer's classification in `ode_phi`
    missing: dict[str, str] = field(default_factory=dict)

    @property
    def recordings(self) -> dict[str, Recording]:
        """Each source that exists, in the order in which they are compared."""
        return {"abm": self.runs, **self.solutions}


def gather(
    runs: abm.Runs, *, wanted: Collection[str] = SOURCES, constant_activity: bool = False, step: float | None = None
) -> Sources:
    """Fit and solve. The equations never fail a run: what cannot be had is noted, with its reason."""
    sources = Sources(runs)
    if "ode" in wanted:
        try:
            sources.solutions["ode"] = deterministic.solve(runs.scenario, step=step)
        except PairmixError as error:
            _note_missing(sources, ["ode"], error)
    if measured := [name for name in SOURCES[2:] if name in wanted]:
        try:
            _add_measured(sources, measured, constant_activity, step)
        except PairmixError as error:
            _note_missing(sources, [name for name in measured if name not in sources.solutions], error)
    return sources


def _note_missing(sources: Sources, names: list[str], error: PairmixError) -> None:
    sources.missing |= dict.fromkeys(names, str(error))
    # Having no twin is a property of the scenario, and nothing to warn about.
    if not isinstance(error, NoTwinError):
        warnings.warn(f"There is no curve for {' or '.join(names)}. {error}", PairmixWarning, stacklevel=4)


def _add_measured(sources: Sources, names: list[str], constant_activity: bool, step: float | None) -> None:
    runs = sources.runs
    if not runs.scenario.layers or len(runs.times) < 2:
        raise NoTwinError("There are no meetings to fit phi to.")
    classes = [Classes.of(runs, layer) for layer in range(len(runs.scenario.layers))]
    for each in classes:
        _fit(sources, each)
    layers = [_measured(each, sources, constant_activity) for each in classes]
    twin = sources.solutions.get("ode")
    scenario, start, step = (runs.scenario, None, twin.step) if twin else (stand_in(runs.scenario), runs, step)
    for name in names:
        if name == "ode_random":
            layers = [replace(layer, phi=np.zeros_like(layer.phi)) for layer in layers]
        sources.solutions[name] = solve_measured(scenario, layers, source=name, start=start, step=step)


def _fit(sources: Sources, classes: Classes) -> None:
    """phi by the classes of the layer's rules, and by each other classification that was recorded."""
    runs, name = sources.runs, sources.runs.scenario.layers[classes.layer]
    require_memory(len(runs.times) * classes.count**2 * 24, f"Fitting phi to '{name}'", "Use fewer classes or windows.")
    sources.fits[name, classes.by] = deterministic.fit_phi(classes.table())
    sources.rule_classes[name] = classes.by
    for by, frame in runs.mixing(name).groupby("by", sort=False):
        if by != classes.by and max(frame["row"].nunique(), frame["column"].nunique()) > 1:
            try:
                sources.fits[name, by] = deterministic.fit_phi(frame, by=by)
            except LimitError as error:
                warnings.warn(f"phi of '{name}' is not fitted by {by}. {error}", PairmixWarning, stacklevel=5)


def _measured(classes: Classes, sources: Sources, constant_activity: bool) -> MeasuredLayer:
    runs = sources.runs
    rows, columns = classes.sides
    fitted = sources.fits[runs.scenario.layers[classes.layer], classes.by].phi.to_numpy()
    phi = np.zeros((classes.count, classes.count))
    phi[columns[:, None], rows], phi[rows[:, None], columns] = fitted.T, fitted
    partners, available = classes.formed().sum(axis=2), classes.available()
    if is_concurrent(runs.scenario):
        available *= monogamous_availability(runs, classes.layer).repeat(classes.count // len(runs.scenario.groups), 1)
    middles = (runs.times[:-1] + runs.times[1:]) / 2
    if constant_activity:
        partners, available, middles = partners.sum(0)[None], available.sum(0)[None], middles[:1]
    edges = None if classes.experience_edges is None else tuple(classes.experience_edges.tolist())
    return MeasuredLayer(phi, middles, _activity(partners, available, middles), edges, classes.bands is not None)


def _activity(partners: Floats, available: Floats, middles: Floats) -> Floats:
    """A window in which a class had nobody available says nothing of its activity, so it is bridged."""
    activity = ratio(partners, available)
    for column, seen in zip(activity.T, (available > 0).T, strict=True):
        if seen.any():
            column[:] = np.interp(middles, middles[seen], column[seen])
    return activity
