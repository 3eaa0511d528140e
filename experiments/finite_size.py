"""The replicates' mean closes in on the twin as the population grows."""

import numpy as np
from common import options, resized, save

import abm
import deterministic
import pairmix
from compare.measures.gaps import t_quantile
from compare.plots.style import axes, colour, label, panels

EXAMPLES = ("gonorrhea", "affinity", "contact_sis", "core_depletion", "one_sex_hiv", "benchmark")

asked = options(__doc__)
sizes = np.array([500, 2000] if asked.quick else [500, 2000, 8000, 32_000])
people_in_all = 10_000 if asked.quick else 2_000_000
figure, (left, right) = panels(1, 2, size=(4.8, 3.8))
print(f"{'scenario':<16}{'people':>8}{'gap':>10}{'its error':>11}{'spread':>10}")
for index, name in enumerate(EXAMPLES[: 2 if asked.quick else None]):
    rows = []
    for people in sizes.tolist():
        scenario = resized(pairmix.load(name), people)
        # The share infected, averaged over the record times, is one number for each replicate.
        twin = deterministic.solve(scenario).trajectories().groupby("time")["infected"].sum().mean() / people
        frame = abm.simulate(scenario, replicates=people_in_all // people).trajectories()
        each = frame.groupby(["replicate", "time"])["infected"].sum().groupby("replicate").mean() / people
        rows.append((twin - each.mean(), each.sem(), each.std()))
        print(f"{name:<16}{people:>8,}{rows[-1][0]:>10.5f}{rows[-1][1]:>11.5f}{rows[-1][2]:>10.5f}")
    gap, error, spread = 100 * np.transpose(rows)
    left.errorbar(
        sizes,
        gap,
        [t_quantile(people_in_all // people) for people in sizes] * error,
        color=colour(index),
        marker="o",
        markersize=3,
        capsize=2,
        label=name,
    )
    right.loglog(sizes, spread, color=colour(index), marker="o", markersize=3)

axes(left).set_xscale("log")
left.axhline(0, color="grey", linewidth=0.8)
left.legend(frameon=False, fontsize=8)
label(left, title="Twin less the replicates' mean", x="people", y="mean prevalence (percentage points)")
right.loglog(sizes, 40 / np.sqrt(sizes), color="grey", linestyle=":", label="1 / √people")
right.legend(frameon=False, fontsize=8)
label(right, title="Spread between replicates", x="people", y="standard deviation (percentage points)")
save(figure, asked.output, "finite-size")
