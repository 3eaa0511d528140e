"""A scenario of `combined` while its features are being added."""

import itertools
import math

UNITS_IN_A_YEAR = {"year": 1, "month": 12, "week": 365.25 / 7}


class Draft:
    """The keys so far. Features think in years, and `rate` and `curve` convert."""

    def __init__(self, seed, scale):
        self.scale, self.tags, self.year, self.rng = scale, set(), 1, None
        self.groups, self.infection = {}, {}
        self.keys = {"run": {"seed": seed}, "groups": self.groups, "infection": self.infection}
        self.names = []  # the groups that take part

    def has(self, *tags):
        return not self.tags.isdisjoint(tags)

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def uniform(self, low, high):
        return round(float(self.rng.uniform(low, high)), 3)

    def spread(self, low, high):
        """Uniform in the logarithm."""
        return float(f"{math.exp(self.rng.uniform(math.log(low), math.log(high))):.3g}")

    def rate(self, low, high):
        yearly = self.spread(low, high)
        return f"{yearly}/year" if self.chance(0.3) else yearly / self.year

    def curve(self, low, high):
        return [[age * self.year, self.uniform(low, high)] for age in (15, 25, 45)]

    def each(self, draw, *bounds):
        return {name: draw(*bounds) for name in self.names}

    def sides(self):
        """The groups of each sex, or of the only one."""
        sexes = ("male", "female") if self.has("two_sexes") else (None,)
        return [[name for name in self.names if self.groups[name].get("sex") == sex] for sex in sexes]

    def each_pair(self, draw, *bounds):
        pairs = itertools.combinations_with_replacement(self.names, 2)
        table = {}
        for first, second in itertools.product(*self.sides()) if self.has("two_sexes") else pairs:
            table.setdefault(first, {})[second] = draw(*bounds)
        return table

    def layers(self, *kinds):
        """The layers of these kinds, or all of them, by their dotted paths."""
        kinds = kinds or ("partnerships", "contacts")
        return {f"{kind}.{name}": layer for kind in kinds for name, layer in self.keys.get(kind, {}).items()}

    def set_in_a_layer(self, key, value, *kinds, without=()):
        """Set `key` in a layer that has neither it nor any key in `without`. False if there is none."""
        free = [layer for layer in self.layers(*kinds).values() if layer.keys().isdisjoint({key, *without})]
        if free:
            self.pick(free)[key] = value
        return bool(free)

    def is_large(self):
        """Whether the twin has so many unknowns already that they should not be multiplied."""
        by_pairs = self.has("age", "infection_age", "experience") and self.layers("partnerships")
        return bool(by_pairs or (self.has("concurrency") and (len(self.names) > 2 or len(self.layers()) > 1)))
