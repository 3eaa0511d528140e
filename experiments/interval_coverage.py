"""How often do fit_phi's 95% intervals cover the truth, and how often is a constant phi wrongly rejected?

Each study draws tables from a known phi. Usage: python experiments/interval_coverage.py [--quick]
"""

import argparse
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

import deterministic
import pairmix
from deterministic import theory
from pairmix.arrays import Bools, Floats


@dataclass(frozen=True)
class Study:
    """A kind of data set."""

    classes: int
    sexes: int
    partnerships: int  # expected, per window
    shares: Literal["one table", "steady", "drifting", "shifting"]
    core: bool = False
    gauge: Literal["centred", "least"] = "centred"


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
]
WINDOWS = 8
SHIFT = 0.6  # the standard deviation of a log demand between windows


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


def trial(study: Study, rng: np.random.Generator) -> tuple[Bools, dict[str, float]]:
    """Draw one data set and fit it. Returns which cells are covered, and the fit's other figures."""
    (planted, demand), one_sex = population(study), study.sexes == 1
    counts = []
    for men, women in demand * np.exp(log_changes(study, rng)):
        flow = theory.from_phi(planted, men, None if one_sex else women).flow.to_numpy()
        drawn = rng.poisson(study.partnerships * flow / flow.sum())
        counts.append(drawn + drawn.T if one_sex else drawn)
    classes, windows = (tuple(map(str, range(count))) for count in (study.classes, len(counts)))
    table = pairmix.MixingTable(np.array(counts), classes, classes, windows, one_sex=one_sex)
    fit = deterministic.fit_phi(table, gauge=study.gauge)
    # One table's intervals are for its gauge's phi, and those across windows for the planted one.
    truth = planted if len(counts) > 1 else theory.equivalent_phi(flow, gauge=study.gauge, one_sex=one_sex)
    truth, low, high = (np.asarray(matrix) for matrix in (truth, fit.low, fit.high))
    # The least gauge's zeros are nearly always covered, and would flatter it.
    scored = truth > 0 if study.gauge == "least" else np.full(truth.shape, True)
    return ((low <= truth) & (truth <= high))[scored], {
        "width": float(np.median((high - low)[scored])),
        "determined": fit.determined,
        "rejected": np.nan if fit.rejected is None else fit.rejected,
    }


def main() -> None:
    """Print a row for each study."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="3 data sets a study, not 200")
    repeats = 3 if parser.parse_args().quick else 200
    rows = []
    for seed, study in enumerate(STUDIES):
        rng = np.random.default_rng(seed)
        hits, figures = zip(*(trial(study, rng) for _ in range(repeats)), strict=True)
        by_cell, trials = np.mean(hits, axis=0), pd.DataFrame(figures, dtype=float)
        coverage = {"covered": by_cell.mean(), "worst_cell": by_cell.min()}
        rows.append(vars(study) | coverage | trials.mean().to_dict() | {"width": trials["width"].median()})
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3f}".format, na_rep="-"))


if __name__ == "__main__":
    main()
