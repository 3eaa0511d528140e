"""Classes of age on the scale of a layer's rules. phi is fitted by these, and `age.bands` only report."""

import math

import numpy as np

from pairmix.arrays import Floats
from pairmix.limits import MAX_BANDS
from pairmix.scenario import Scenario

# Mixing at random within classes of width w adds w² / 6 to the variance of the age gap: 4% at half its spread.
_PER_SPREAD = 2
_FEWEST, _MOST = 10, 40
_MOST_A_SIDE = 60  # of groups times classes of age, since the fit's cost grows with its sixth power


def rule_edges(scenario: Scenario, layer: int) -> Floats | None:
    """The edges of the classes for the layer at this position: equal, or a table's. None if it does not read age."""
    age, epochs = scenario.model.age, [epoch.layers[layer] for epoch in scenario.epochs]
    if age is None or not any(rules.by_age for rules in epochs):
        return None
    spreads = [rules.acceptance.age_gap[1] for rules in epochs if rules.acceptance.age_gap]
    spreads += [rules.mixing.age_kernel.width for rules in epochs if rules.mixing.age_kernel]
    # The scale of a user's function is unknown.
    wanted = math.ceil(_PER_SPREAD * (age.leave - age.enter) / min(spreads)) if spreads else _MOST
    male = scenario.model.groups.male
    groups = len(scenario.groups) if male is None or epochs[0].one_sex else max(male.sum(), (~male).sum())
    most = max(_MOST_A_SIDE // groups, _FEWEST)
    equal = max(min(wanted, _MOST, most), _FEWEST)
    if not (tables := [rules.mixing.age_table.edges for rules in epochs if rules.mixing.age_table]):
        return np.linspace(age.enter, age.leave, 1 + equal)
    has_other_rule = spreads or any((rule := rules.acceptance.function) and "age" in rule.reads for rules in epochs)
    return _following(np.unique(np.concatenate(tables)), equal if has_other_rule else 1, most)


def _following(edges: Floats, wanted: int, most: int) -> Floats:
    """A table's classes: split until there are about as many as `wanted`, or joined until there are at `most`."""
    classes = len(edges) - 1
    if classes > most:
        return np.append(edges[: -1 : math.ceil(classes / most)], edges[-1])
    parts = min(math.ceil(wanted / classes), most // classes)
    return np.interp(np.arange(classes * parts + 1) / parts, np.arange(classes + 1), edges)


def recorded_edges(scenario: Scenario, *, for_rules: bool) -> Floats | None:
    """The ages between which a run counts people: the bands, cut at every layer's `rule_edges` if `for_rules`.

    Checkpoints hold counts by these edges, so a change to them needs a migration.
    """
    if (age := scenario.model.age) is None:
        return None
    edges = age.bands
    for layer in range(len(scenario.layers) if for_rules else 0):
        if (cuts := rule_edges(scenario, layer)) is not None:
            is_new = np.abs(cuts[:, None] - edges).min(axis=1) > 1e-9 * age.leave
            if len(edges) + is_new.sum() <= MAX_BANDS + 1:
                edges = np.union1d(edges, cuts[is_new])
    return edges
