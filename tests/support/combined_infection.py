"""The features of `combined` that concern the infection: its stages, strains and threshold."""

import math

from scipy.optimize import brentq

import deterministic
import pairmix


def infection(draft):
    draft.infection["initial"] = draft.each(draft.uniform, 0.05, 0.25)


def lasting_stage(draft):
    """Nobody recovers: a short infectious stage leads to one that infects nobody."""
    early = {"start": 1, "to": {"latent": draft.rate(0.3, 1.5)}}
    draft.infection["stages"] = {"early": early, "latent": {"infectivity": 0}}


def recovery(draft):
    if draft.has("lasting_stage"):
        return False
    draft.infection["recovery"] = draft.each(draft.rate, 0.15, 1)
    return True


def stages(draft):
    if draft.has("lasting_stage"):
        return False
    draft.infection["stages"] = {
        "early": {"start": 0.7, "infectivity": draft.uniform(0.8, 1.5), "to": {"late": draft.rate(0.5, 4)}},
        "late": {"start": 0.3, "infectivity": draft.uniform(0.2, 1), "activity": draft.each(draft.uniform, 0.3, 1.3)},
    }
    return True


def immunity(draft):
    if not draft.has("stages"):
        return False
    waning = {"to": {"susceptible": draft.rate(0.1, 2)}} if draft.chance(0.7) else {}
    draft.infection["stages"]["late"]["to"] = {"over": draft.rate(0.2, 1)}
    draft.infection["stages"]["over"] = {"immune": True} | waning
    return True


def fatal(draft):
    draft.infection["exit"] = draft.each(draft.rate, 0.03, 0.4)


def susceptibility(draft):
    draft.infection["susceptibility"] = draft.each(draft.uniform, 0.4, 1)


def infection_age(draft):
    large = draft.layers("partnerships") and (draft.has("age") or len(draft.groups) > 2)
    if large or draft.has("stages", "lasting_stage", "experience"):
        return False
    draft.infection |= {
        "infectivity_by_infection_age": [[0, 1.5], [draft.year, 0.5], [4 * draft.year, 1]],
        "exit_by_infection_age": [[0, 0], [4 * draft.year, 0.3 / draft.year]],
        "aids_exit": "1/year",
    }
    return True


def strains(draft):
    if draft.has("stages", "lasting_stage") or draft.is_large():
        return False
    other = {"infectivity": draft.uniform(0.5, 1), "to": {"susceptible": draft.rate(0.01, 0.2)}}
    first = {"infectivity": draft.uniform(0.5, 1), "to": {"other": draft.rate(0.01, 0.1)}}
    stages = {"first": first, "other": other}
    draft.infection["stages"] = {name: keys | {"strain": name, "transmits": name} for name, keys in stages.items()}
    draft.infection["initial_stage"] = {"first": 0.8, "other": 0.2}
    return True


def near_threshold(draft):
    """Scale the rates of recovery until R0 is within a few percent of 1, on either side."""
    if not draft.has("recovery") or draft.has("age", "infection_age", "experience"):
        return False
    wanted = 1 + draft.pick([1, 1, -1]) * draft.spread(0.005, 0.05)
    rates = draft.each(draft.uniform, 0.5, 1)

    def with_recovery(log_factor):
        return draft.infection | {"recovery": {name: rates[name] * math.exp(log_factor) / draft.year for name in rates}}

    def excess(log_factor):
        scenario = pairmix.Scenario(draft.keys | {"infection": with_recovery(log_factor)})
        return (deterministic.threshold(scenario).r0 or 0) - wanted

    if not excess(-2) > 0 > excess(2):
        return False
    draft.infection |= with_recovery(round(brentq(excess, -2, 2, xtol=1e-3), 3))
    return True
