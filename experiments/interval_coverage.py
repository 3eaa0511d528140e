"""How often do fit_phi's 95% intervals cover the truth, and how often is a constant phi wrongly rejected?

Each study draws tables from a known phi. Usage: python experiments/interval_coverage.py [--quick] [--surveys]
"""

import argparse
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

import deterministic
import pairmix
from deterministic import theory
from pairmix.arrays import Bools, Floats, Ints
from pairmix.tables import Design


@dataclass(frozen=True)
class Study:
    """A kind of data set."""

    classes: int
    sexes: int
    size: int  # per window: the partnerships expected, or a survey's respondents
    shares: Literal["one table", "steady", "drifting", "shifting"]
    core: bool = False
    gauge: Literal["centred", "least"] = "centred"
    weights: Literal["equal", "unequal", "informative"] = "equal"
    partners: Literal["one", "few", "skewed"] = "one"
    repeats: int = 200

    @property
    def is_survey(self) -> bool:
        """Whether respondents are drawn, and not independent partnerships."""
        return (self.weights, self.partners) != ("equal", "one")


STUDIES = [
    Study(3, 2, 200, "one table"),
    Study(5, 1, 2_000, "one table"),
    Study(3, 2, 2_000, "one table", gauge="least"),
    Study(4, 2, 20_000, "drifting", core=True),
    Study(4, 1, 20_000, "drifting", core=True),
    Study(4, 2, 20_000, "steady", core=True),
    Study(2, 1, 2_000, "steady"),
    Study(2, 2, 200_000, "shifting"),
    Study(3, 1, 2_000_000, "shifting"),
    Study(5, 2, 200, "drifting"),
    Study(5, 2, 2_000_000, "shifting"),
    Study(10, 1, 2_000, "drifting"),
    Study(10, 2, 2_000_000, "shifting"),
    Study(3, 2, 300, "one table", weights="unequal"),
    Study(4, 1, 1_000, "one table", weights="informative"),
    Study(3, 2, 300, "one table", partners="few"),
    Study(4, 1, 500, "one table", partners="skewed"),
    Study(2, 2, 300, "one table", weights="unequal", partners="few"),
    Study(3, 1, 300, "one table", weights="informative", partners="skewed"),
    Study(5, 2, 3_000, "one table", weights="informative", partners="skewed"),
    Study(3, 2, 1_000, "one table", gauge="least", weights="unequal", partners="few"),
    Study(3, 1, 2_000, "one table", gauge="least", weights="informative", partners="skewed"),
    Study(3, 2, 300, "steady", weights="unequal", partners="few"),
    Study(3, 1, 500, "shifting", weights="informative", partners="skewed"),
    Study(3, 1, 20_000, "shifting", weights="informative", partners="few", repeats=50),
]
WINDOWS = 8
SHIFT = 0.6  # the standard deviation of a log demand between windows
ALIKE = 0.7  # the chance that a partner is of the respondent's favourite class
MOST_PARTNERS = 100


def population(study: Study) -> tuple[Floats, Floats]:
    """The planted phi, and each class's mean demand."""
    size = study.classes
    if study.core:
        return np.pad(np.full((size - 1, size - 1), 0.9), (1, 0)), np.append(0.1, np.ones(size - 1))
    phi = 0.4 * np.random.default_rng(size).random((size, size)) + 0.6 * np.eye(size)
    return (phi + phi.T) / 2 if study.sexes == 1 else phi, np.geomspace(0.1, 1, size)


def log_changes(study: Study, rng: np.random.Generator) -> Floats:
    """Each window's log demands less their means, (windows, 2, classes)."""
    shape = (1 if study.shares == "one table" else WINDOWS, 2, study.classes)
    if study.shares == "shifting":
        return rng.normal(0, SHIFT, shape)
    if study.shares == "drifting":
        return np.linspace(-1, 1, WINDOWS)[:, None, None] * np.linspace(-1, 1, study.classes) * np.ones(shape)
    return np.zeros(shape)


def respondents(study: Study, flow: Floats, rng: np.random.Generator) -> tuple[Ints, Ints, Floats, Ints]:
    """One window of a survey: each partnership's row, column, weight and respondent."""
    size, count = study.classes, study.size
    scale = np.ones((size, size))
    if study.weights == "informative":  # small classes, and those who favour another class, are oversampled
        scale = np.geomspace(1, 5, size)[:, None] * (1 + 2 * np.eye(size))
    row, favourite = np.divmod(rng.choice(size**2, count, p=(flow / scale).ravel() / (flow / scale).sum()), size)
    weight = scale[row, favourite] * rng.lognormal(0, {"equal": 0, "unequal": 1.2}.get(study.weights, 0.7), count)
    numbers = {"few": 1 + rng.poisson(2, count), "skewed": np.minimum(rng.zipf(2, count), MOST_PARTNERS)}
    who = np.repeat(np.arange(count), numbers.get(study.partners, 1))
    any_class = (rng.random((len(who), 1)) > (flow.cumsum(axis=1) / flow.sum(axis=1)[:, None])[row[who]]).sum(axis=1)
    return row[who], np.where(rng.random(len(who)) < ALIKE, favourite[who], any_class), weight[who], who


def surveyed(study: Study, flows: list[Floats], rng: np.random.Generator) -> tuple[Floats, Design]:
    """The weighted counts and the design of a survey with other respondents in each window."""
    parts = [respondents(study, flow, rng) for flow in flows]
    window = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
    row, column, weight, who = map(np.concatenate, zip(*parts, strict=True))
    design = Design(window, row, column, weight / weight.mean(), who + study.size * window)
    counts = np.zeros(np.shape(flows))
    np.add.at(counts, (window, row, column), design.weight)
    return counts, design


def trial(study: Study, rng: np.random.Generator) -> tuple[Bools, dict[str, float]]:
    """Draw one data set and fit it. Returns which cells are covered, and the fit's other figures."""
    (planted, demand), one_sex = population(study), study.sexes == 1
    flows = [
        theory.from_phi(planted, men, None if one_sex else women).flow.to_numpy()
        for men, women in demand * np.exp(log_changes(study, rng))
    ]
    if study.is_survey:
        counts, design = surveyed(study, flows, rng)
    else:
        counts, design = rng.poisson([study.size * flow / flow.sum() for flow in flows]).astype(float), None
    classes, windows = (tuple(map(str, range(count))) for count in (study.classes, len(counts)))
    table = pairmix.MixingTable(counts + one_sex * counts.mT, classes, classes, windows, one_sex=one_sex, design=design)
    fit = deterministic.fit_phi(table, gauge=study.gauge)
    # One table's intervals are for its gauge's phi, and those across windows for the planted one.
    truth = planted if len(counts) > 1 else theory.equivalent_phi(flows[0], gauge=study.gauge, one_sex=one_sex)
    truth, low, high = (np.asarray(matrix) for matrix in (truth, fit.low, fit.high))
    # The least gauge's zeros are nearly always covered, and would flatter it.
    scored = truth > 0 if study.gauge == "least" else np.full(truth.shape, True)
    return ((low <= truth) & (truth <= high))[scored], {
        "width": float(np.median((high - low)[scored])),
        "effective": np.nan if fit.effective_size is None else fit.effective_size,
        "determined": fit.determined,
        "rejected": np.nan if fit.rejected is None else fit.rejected,
    }


def main() -> None:
    """Print a row for each study."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="3 data sets a study")
    parser.add_argument("--surveys", action="store_true", help="only the studies with weights or respondents")
    arguments = parser.parse_args()
    rows = []
    for seed, study in enumerate(STUDIES):
        if arguments.surveys and not study.is_survey:
            continue
        rng, repeats = np.random.default_rng(seed), 3 if arguments.quick else study.repeats
        hits, figures = zip(*(trial(study, rng) for _ in range(repeats)), strict=True)
        by_cell, trials = np.mean(hits, axis=0), pd.DataFrame(figures, dtype=float)
        coverage = {"covered": by_cell.mean(), "worst_cell": by_cell.min()}
        rows.append(
            vars(study)
            | {"repeats": repeats}
            | coverage
            | trials.mean().to_dict()
            | {"width": trials["width"].median()}
        )
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3f}".format, na_rep="-"))


if __name__ == "__main__":
    main()
