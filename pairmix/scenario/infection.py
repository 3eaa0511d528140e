"""Resolve [infection]. The plain form becomes a single stage, so that both sides see stages only."""

from typing import Any

import numpy as np

from pairmix import limits
from pairmix.arrays import Floats
from pairmix.errors import suggest
from pairmix.model import NO_STRAIN, Infection
from pairmix.scenario.population import require_plain_name
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.schema import STAGE_RATES, InfectionKeys, StageKeys
from pairmix.scenario.values import Context


def resolve_infection(keys: InfectionKeys, context: Context) -> Infection:
    """The infection as arrays over groups and stages."""
    stages = keys.stages or {"infected": StageKeys.read({}, context)}
    limits.require_at_most(len(stages), limits.MAX_STAGES, "stages", "Merge stages.")
    infected = np.array([False, *(not stage.immune for stage in stages.values())])

    def by_stage(key: str, susceptible: float) -> Floats:
        first = np.full(len(context.names), susceptible)
        return np.column_stack([first, *(getattr(stage, key) for stage in stages.values())])

    with within("stages"):
        for name in stages:
            require_plain_name(name)
        start = _start_shares(by_stage("start", 0.0), stages, keys, context)
        transitions = _transitions(stages, context)
        transmits = _transmits(stages, start, context)
    with within("initial_stage"):
        initial_stage = first_stages(keys.initial_stage, start, ("susceptible", *stages), context)
    labels = [None, *(None if stage.immune else stage.strain or NO_STRAIN for stage in stages.values())]
    strains = tuple(sorted(dict.fromkeys(filter(None, labels)), key=NO_STRAIN.__eq__))
    transitions[:, infected, 0] += keys.recovery[:, None]
    return Infection(
        stages=("susceptible", *stages),
        infected=infected,
        initial=keys.initial,
        initial_stage=initial_stage,
        start=start,
        transmits=transmits,
        strains=strains,
        strain=tuple(strains.index(label) if label else -1 for label in labels),
        transitions=transitions,
        infectivity=by_stage("infectivity", 0.0) * infected,
        activity=by_stage("activity", 1.0),
        exit=by_stage("exit", 0.0) + np.outer(keys.exit, infected),
        joint_recovery=keys.joint_recovery,
        screening=keys.screening,
        notify=keys.notify * (keys.screening > 0),
        infectivity_by_infection_age=keys.infectivity_by_infection_age,
        infectivity_by_age=keys.infectivity_by_age,
        susceptibility_by_age=keys.susceptibility_by_age,
        exit_by_infection_age=keys.exit_by_infection_age,
        aids_exit=keys.aids_exit,
    )


def stage_named(name: str, stages: tuple[str, ...]) -> int:
    """The position of a stage."""
    if name not in stages:
        raise BadKeyError(f"there is no stage '{name}'. {suggest(name, stages)}")
    return stages.index(name)


def shares_of_stages(table: dict[str, Floats], stages: tuple[str, ...], context: Context, *, whole: bool) -> Floats:
    """Shares by stage as an array (G, S). They sum to 1 if they must be `whole`, and otherwise to at most that."""
    shares = np.zeros((len(context.names), len(stages)))
    for name, share in table.items():
        shares[:, stage_named(name, stages)] = share
    totals = shares.sum(axis=1)
    for group in np.flatnonzero((totals > 1 + 1e-9) | (whole & (totals < 1 - 1e-9)))[:1]:
        remedy = "Make them sum to 1." if whole else "Lower them, to 1 at most."
        raise BadKeyError(f"the shares of '{context.names[group]}' sum to {totals[group]:g}. {remedy}")
    return shares / (totals if whole else totals.clip(1))[:, None]


def first_stages(table: dict[str, Floats] | None, default: Floats, stages: tuple[str, ...], context: Context) -> Floats:
    """Where people who are infected start, shape (G, S)."""
    if table is None:
        return default
    if "susceptible" in table:
        raise BadKeyError("an infection cannot start in 'susceptible'. Name its stages.")
    return shares_of_stages(table, stages, context, whole=True)


def _transmits(stages: dict[str, StageKeys], start: Floats, context: Context) -> Floats:
    names = ("susceptible", *stages)
    transmits = np.zeros((len(start), len(names), len(names)))
    for source, (name, stage) in enumerate(stages.items(), 1):
        with within(name, "transmits"):
            transmits[:, source] = first_stages(stage.transmits, start, names, context)
            for target in [target for target in stage.transmits or () if stages[target].immune]:
                raise BadKeyError("a new infection cannot start in an immune stage. Remove it.", at=target)
    return transmits


def _start_shares(start: Floats, stages: dict[str, StageKeys], keys: InfectionKeys, context: Context) -> Floats:
    for name, stage in stages.items():
        if stage.immune and stage.start.any():
            raise BadKeyError("a new infection cannot start in an immune stage. Remove it.", at=f"{name}.start")
    infected = [column for column, stage in enumerate(stages.values(), 1) if not stage.immune]
    # Where the seeds and every infectious stage say where an infection starts, the default is never used.
    said = [stage.transmits for stage in stages.values() if not stage.immune and stage.infectivity.any()]
    is_unused = bool(infected) and None not in (keys.initial_stage, *said)
    if (len(infected) == 1 or is_unused) and not any("start" in stage.model_fields_set for stage in stages.values()):
        start[:, infected[0]] = 1.0
    for group, shares in zip(context.names, start, strict=True):
        if abs(shares.sum() - 1) > 1e-9:
            listed = ", ".join(f"{name}.start = {share:g}" for name, share in zip(stages, shares[1:], strict=True))
            raise BadKeyError(
                f"the `start` shares of '{group}' sum to {shares.sum():g} ({listed}). Make them sum to 1."
            )
    return start / start.sum(axis=1, keepdims=True)


def _transitions(stages: dict[str, StageKeys], context: Context) -> Floats:
    names = ["susceptible", *stages]
    rates = np.zeros((len(context.names), len(names), len(names)))
    for origin, stage in stages.items():
        for target, rate in stage.to.items():
            with within(origin, "to", target):
                _require_reachable(origin, target, rate, stages)
                rates[:, names.index(origin), names.index(target)] = STAGE_RATES.read(rate, context)
    return rates


def _require_reachable(origin: str, target: str, rate: Any, stages: dict[str, StageKeys]) -> None:
    if target == "susceptible":
        return
    if target not in stages:
        raise BadKeyError(f"there is no such stage. {suggest(target, ['susceptible', *stages])}", rate)
    if target == origin:
        raise BadKeyError("a stage cannot lead to itself. Remove this rate.", rate)
    if stages[origin].immune and not stages[target].immune:
        rule = "an immune person cannot become infected. For a latent stage, use `infectivity = 0` instead."
        raise BadKeyError(rule, rate)
