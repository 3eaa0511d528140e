"""Resolve a layer's `mixing` and `connections`."""

from typing import Any

import numpy as np

from pairmix.arrays import Bools, Floats, ratio
from pairmix.curves import Curves
from pairmix.errors import suggest
from pairmix.model import Age, AgeKernel, Mixing, bell
from pairmix.scenario.age_table import AgeCounts, resolve_age_table
from pairmix.scenario.problems import BadKeyError, within
from pairmix.scenario.schema import LayerKeys, NeighbourhoodKeys, ObservedKeys
from pairmix.scenario.values import Context


def resolve_links(links: list[Any], context: Context) -> Bools:
    """The adjacency matrix of a list of linked pairs, shape (G, G)."""
    linked = np.zeros((len(context.names),) * 2, bool)
    for link in links:
        if not isinstance(link, list) or len(link) != 2:
            raise BadKeyError('each link is a pair of groups, such as ["core", "other"].', link)
        for name in map(str, link):
            if name not in context.names:
                raise BadKeyError(f"there is no group '{name}'. {suggest(name, context.names)}", link)
        first, second = (context.names.index(str(name)) for name in link)
        linked[first, second] = linked[second, first] = True
    return linked


def resolve_mixing(layer: LayerKeys, links: Bools | None, age: Age | None, context: Context) -> Mixing:
    """One of the kinds of mixing that both sides know."""
    keys = layer.mixing
    given = [name for name in type(keys).model_fields if getattr(keys, name) is not None]
    if len(given) > 1 and given != ["phi", "neighbourhood"]:
        raise BadKeyError(f"`{given[0]}` and `{given[1]}` cannot be combined. Keep one of them.")
    if context.directed_phi and links is not None:
        return _connected(keys.phi, given, links)
    if keys.preferred is not None:
        if not context.one_sex:
            raise BadKeyError("preferred mixing is for one sex. With two, use `phi`.", at="preferred")
        return Mixing("preferred", keys.preferred)
    if keys.observed is not None:
        with within("observed"):
            if isinstance(keys.observed.counts, AgeCounts):
                return _observed_by_age(keys.observed, layer, age, context)
            return _observed(keys.observed, layer.activity, context)
    shape = (len(context.names),) * 2
    if keys.neighbourhood is not None:
        with within("neighbourhood"):
            return _neighbourhood(keys.neighbourhood, np.ones(shape) if keys.phi is None else keys.phi, layer, context)
    return Mixing("phi", np.zeros(shape) if keys.phi is None else keys.phi * context.can_meet())


def _connected(phi: Floats | None, given: list[str], links: Bools) -> Mixing:
    for name in given:
        if name != "phi":
            raise BadKeyError('with adjust = "phi" only `phi` can be given. Use adjust = "activity".', at=name)
    return Mixing("connected", np.where(links, np.nan if phi is None else phi, np.nan))


def _neighbourhood(keys: NeighbourhoodKeys, phi: Floats, layer: LayerKeys, context: Context) -> Mixing:
    phi = keys.strength * phi * context.can_meet()
    if keys.by == "age":
        return Mixing("phi", phi, AgeKernel(keys.shape, keys.width, keys.offset))
    gap = layer.activity[:, None] - layer.activity
    gap = np.abs(gap) if context.one_sex else np.where(np.asarray(context.male)[:, None], gap, -gap)
    return Mixing("phi", phi * bell(keys.shape, (gap - keys.offset) / keys.width))


def _observed_by_age(keys: ObservedKeys, layer: LayerKeys, age: Age | None, context: Context) -> Mixing:
    if age is None:
        raise BadKeyError("the table's labels are ages, and name no groups. Add an [age] table, or relabel it.")
    if keys.hold == "phi":
        raise BadKeyError("a table by age can only hold its W. Remove `hold`.", keys.hold, at="hold")
    demand = Curves(layer.activity_by_age.x, layer.activity_by_age.y * layer.activity[:, None])
    return Mixing("held", 1.0 * context.can_meet(), age_table=resolve_age_table(keys.counts, demand, age, context))


def _observed(keys: ObservedKeys, activity: Floats, context: Context) -> Mixing:
    # W does not depend on scale, so adding the transpose serves ends, couples and a triangle alike.
    ends = keys.counts + keys.counts.T
    margins = ends.sum(axis=1)
    for name, margin, wanted in zip(context.names, margins, activity, strict=True):
        if margin == 0 and wanted > 0:
            raise BadKeyError(f"the table has no partnership of '{name}'. Add its counts, or set its activity to 0.")
    total = ends.sum() if context.one_sex else ends.sum() / 2
    expected = ratio(np.outer(margins, margins) * context.can_meet(), total)
    observed_over_expected = ratio(ends, expected)
    if keys.hold == "phi":
        return Mixing("phi", observed_over_expected - (expected > 0))
    return Mixing("held", observed_over_expected)
