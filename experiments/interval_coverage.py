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

TWO_SEX = np.array([[0.9, 0.1, 0.0], [0.1, 0.8, 0.2], [0.0, 0.3, 0.9]])
ONE_SEX = (TWO_SEX + TWO_SEX.T) / 2
MEN, WOMEN = np.array([0.2, 0.35, 0.45]), np.array([0.3, 0.45, 0.25])


@dataclass(frozen=True)
class Study:
    """A kind of data set."""

    name: str
    partnerships: int  # per window
    windows: int = 1
    shift: float = 0.0  # the standard deviation of a log share between windows
    one_sex: bool = False
    gauge: Literal["centred", "least"] = "centred"


STUDIES = [
    Study("one table", 100),
    Study("one table", 2_000),
    Study("one table", 2_000, one_sex=True),
    Study("one table", 2_000, gauge="least"),
    Study("one table", 2_000, one_sex=True, gauge="least"),
    Study("shifting shares", 200_000, windows=8, shift=0.8),
    Study("shifting shares", 200_000, windows=8, shift=0.8, one_sex=True),
    Study("shifting shares", 2_000, windows=8, shift=0.3),
    Study("steady shares", 20_000, windows=8),
]


def trial(study: Study, rng: np.random.Generator) -> dict[str, float]:
    """Draw one data set and fit it."""
    planted = ONE_SEX if study.one_sex else TWO_SEX
    counts = []
    for _ in range(study.windows):
        men, women = (shares * rng.lognormal(0, study.shift, 3) for shares in (MEN, WOMEN))
        flow = theory.from_phi(planted, men, None if study.one_sex else women).flow.to_numpy()
        drawn = rng.multinomial(study.partnerships, flow.ravel() / flow.sum()).reshape(flow.shape)
        counts.append(drawn + drawn.T if study.one_sex else drawn)
    classes, windows = ("a", "b", "c"), tuple(map(str, range(study.windows)))
    table = pairmix.MixingTable(np.array(counts), classes, classes, windows, one_sex=study.one_sex)
    fit = deterministic.fit_phi(table, gauge=study.gauge)
    # One table's intervals are for its gauge's phi, and those across windows for the planted one.
    truth = planted if study.windows > 1 else theory.equivalent_phi(flow, gauge=study.gauge, one_sex=study.one_sex)
    truth, low, high = (np.asarray(matrix) for matrix in (truth, fit.low, fit.high))
    # The least gauge's zeros are nearly always covered, and would flatter it.
    scored = truth > 0 if study.gauge == "least" else np.full(truth.shape, True)
    return {
        "covered": ((low <= truth) & (truth <= high))[scored].mean(),
        "determined": fit.determined,
        "rejected": np.nan if fit.rejected is None else fit.rejected,
    }


def main() -> None:
    """Print a row for each study."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10 data sets a study, not 200")
    repeats = 10 if parser.parse_args().quick else 200
    rows = []
    for seed, study in enumerate(STUDIES):
        rng = np.random.default_rng(seed)
        trials = pd.DataFrame([trial(study, rng) for _ in range(repeats)], dtype=float)
        design = {"data": study.name, "sexes": 1 if study.one_sex else 2, "gauge": study.gauge}
        design |= {"windows": study.windows, "size": study.partnerships}
        rows.append(design | {"covered": 0, "se": trials["covered"].sem()} | trials.mean().to_dict())
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3f}".format, na_rep="-"))


if __name__ == "__main__":
    main()
