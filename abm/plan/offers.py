"""Each kind of person's demand in each layer, with its roster and pool."""

import numpy as np

from abm.engine import records
from abm.plan.bins import Rosters
from abm.plan.kinds import age_span, by_kind, by_state
from pairmix.arrays import Floats
from pairmix.limits import require_at_most
from pairmix.model import Epoch, Layer
from pairmix.scenario import Scenario

_MOST_CAPPED_LAYERS = 7  # a status is one byte


def cap_of(layer: Layer) -> int:
    """`max_partners` where it can be reached, and otherwise 0."""
    return (layer.max_partners or 0) if layer.is_concurrent else 0


def cap_bits(scenario: Scenario) -> list[int]:
    """For each layer, the bit that its cap adds to a status; 0 for a layer that never has one."""
    capped = np.any([[cap_of(layer) for layer in epoch.layers] for epoch in scenario.epochs], axis=0)
    require_at_most(capped.sum(), _MOST_CAPPED_LAYERS, "layers with `max_partners`", "Remove the cap from some.")
    return (capped * 2 ** np.cumsum(capped) // 2).tolist()


def offer_tables(
    epoch: Epoch, tables: dict[str, np.ndarray], bits: list[int], rosters: Rosters
) -> tuple[np.ndarray, np.ndarray]:
    """The offers and the empty pools. Also writes into `tables` which pools each layer and group has."""
    groups, stages = epoch.infection.start.shape
    offers = np.zeros((groups, epoch.traits.profiles * (stages + 1), 2 + sum(bits), len(epoch.layers)), records.OFFER)
    offers["group"] = np.arange(groups)[:, None, None, None]
    pools: list[tuple[int, int]] = []
    for index, layer in enumerate(epoch.layers):
        own, rules = offers[..., index], tables["layers"][index]
        rules["max_partners"], rules["cap_bit"] = cap_of(layer), bits[index]
        own["availability"] = _availability(layer, epoch, bits[index], offers.shape[2])
        own["demand"] = own["availability"] * layer.activity[:, None, None]
        _open_pools(rules, own, layer, epoch, rosters, pools)
        tables["seekers"]["pool"][index] = own["pool"][:, 0, 0]
    offers = by_kind(offers)
    offers["roster"][records.VACANT] = records.NOBODY
    _number_terms(offers)
    table = np.zeros(len(pools), records.POOL)
    (table["first"], table["end"]), table["floor"] = np.reshape(pools, (-1, 2)).T, -np.inf
    np.maximum.at(table["top_tier"], offers["pool"][1:], offers["tier"][1:])
    return offers, table


def _availability(layer: Layer, epoch: Epoch, cap_bit: int, statuses: int) -> Floats:
    """By group, state and status: the share of its activity that a person seeks."""
    uncapped = (np.arange(statuses - 1) & cap_bit) == 0
    by_status = np.column_stack([np.ones(len(layer.activity)), np.outer(layer.while_paired, uncapped)])
    return by_state(epoch.infection.activity, epoch.traits.activity)[:, :, None] * by_status[:, None, :]


def _open_pools(
    rules: np.void, offers: np.ndarray, layer: Layer, epoch: Epoch, rosters: Rosters, pools: list[tuple[int, int]]
) -> None:
    bound = offers["demand"] * layer.activity_by_age.peak(*age_span(epoch))[:, None, None]
    men = np.zeros(len(bound), bool) if layer.one_sex else np.asarray(epoch.groups.male)
    by_group = rules["mixing"] >= records.PREFERRED
    for edge, side in (("first", np.flatnonzero(men)), ("middle", np.flatnonzero(~men))):
        rules[edge] = len(pools)
        for groups in side[:, None] if by_group else [side] * (len(side) > 0):
            first = len(rosters)
            group, cohorts = groups[0] if by_group else records.NOBODY, 1 + int(rules["cohort_mask"])
            offers["roster"][groups] = rosters.open_for(bound[groups], group, cohorts)
            offers["pool"][groups], offers["tier"][groups] = (
                len(pools),
                (offers["roster"][groups] - first) // cohorts * (cohorts > 1),
            )
            pools.append((first, len(rosters)))
    rules["end"] = len(pools)
    seeking = bound > 0
    at_bound = (bound[seeking] >= rosters.bounds_of(offers["roster"][seeking]) * (1 - 1e-13)).all()
    rules["even"] = at_bound and layer.activity_by_age.is_flat


def _number_terms(offers: np.ndarray) -> None:
    """Give equal offers one number, so that one comparison shows that a change leaves a layer alone."""
    columns = zip(
        *(offers[name].ravel().tolist() for name in ("roster", "group", "demand", "availability")), strict=True
    )
    terms, numbers = (each if each[0] != records.NOBODY else None for each in columns), dict[object, int]()
    offers["terms"].flat[:] = [numbers.setdefault(each, len(numbers)) for each in terms]
