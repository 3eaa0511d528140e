"""R0 in closed form: equation 44 of Busenberg and Castillo-Chavez (1991)."""

import numpy as np

from deterministic.equations.ages import oldest_age, stationary_people
from pairmix.arrays import Floats
from pairmix.model import Epoch

_AGES = 2_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def formula_applies(model: Epoch) -> bool:
    """Whether the model is one sex with ages, one stage, and one layer of contacts that mix in proportion."""
    if model.age is None or model.births or len(model.layers) != 1 or len(model.infection.stages) != 2:
        return False
    layer, rules = model.layers[0], model.layers[0].acceptance
    proportionate = layer.mixing.kind == "phi" and not layer.mixing.values.any() and (rules.table == 1).all()
    plain = rules.experience_q is None and rules.age_gap is None and not model.groups.moves.any()
    plain = plain and model.traits.profiles == 1 and not model.groups.replaces.any()
    plain = plain and all(programme.by_age.is_flat for programme in model.care)
    return bool(layer.one_sex and not layer.lasting and proportionate and plain)


def formula_r0(model: Epoch) -> float:
    """The formula by quadrature, for a model to which it applies."""
    age, layer, infection = model.age, model.layers[0], model.infection
    assert age is not None
    edges, people = stationary_people(age, model.groups.exit, oldest_age([model]), _AGES)
    people = people * model.groups.entry[:, None]
    ages, width = (edges[:-1] + edges[1:]) / 2, edges[1] - edges[0]
    activity = layer.activity[:, None] * people.sum() / max(people.sum() + layer.saturation, 1e-300)
    demand = activity * layer.activity_by_age(ages) * people
    if not demand.any():
        return 0.0
    caught = demand * infection.susceptibility_by_age(ages) / demand.sum()

    since, weights = _times_since_infection(model, edges[-1] - age.enter)
    removal = model.groups.exit + infection.exit[:, 1] + infection.transitions[:, 1, 0]
    for each in model.care:
        removal = removal + each.rate * each.by_age.y[:, 0] * each.comes[1] * each.sensitivity * each.treats[:, 1, 0]
    still_infected = np.exp(-np.outer(removal, since) - infection.exit_by_infection_age.integral(since))
    by_time = infection.infectivity_by_infection_age(since) * still_infected * weights
    hazard_before, contacts = age.exit.integral(ages), np.zeros(len(people))
    for time, weight in zip(since, by_time.T, strict=True):
        later = ages + time
        stays = np.exp(hazard_before - age.exit.integral(later)) * np.clip((age.leave - later) / width + 0.5, 0, 1)
        infectious = layer.activity_by_age(later) * infection.infectivity_by_age(later) * stays
        contacts += weight * (caught * infectious).sum(axis=1)
    contacts *= activity[:, 0] * infection.activity[:, 1] * infection.infectivity[:, 1]
    # Where the risk depends on the infector alone, this is the formula's sum over groups.
    return float(np.abs(np.linalg.eigvals(contacts[:, None] * layer.transmission)).max())


def _times_since_infection(model: Epoch, span: float) -> tuple[Floats, Floats]:
    """Gauss's nodes and weights, on pieces that end at the curves' knots and are short near 0."""
    knots = [model.infection.infectivity_by_infection_age.x, model.infection.exit_by_infection_age.x]
    edges = np.concatenate([np.linspace(0, span, 41), np.geomspace(span * 1e-6, span / 40, 20), *knots])
    edges = np.unique(edges.clip(0, span))
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (_NODES + 1)).ravel(), (half * _WEIGHTS).ravel()
