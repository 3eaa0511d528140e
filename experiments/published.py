"""Other people's results, from the scenario files beside this script."""

from pathlib import Path

from common import options, save

import deterministic
import pairmix
from compare.plots.style import colour, label, panels

SCENARIOS = Path(__file__).parent / "scenarios"
VYNNYCKY_WHITE = {"with_unlike": 7.9658, "proportionate": 2.29076, "with_like": 1.07673}  # % at year 20
EPIMODEL = {"first": 164.0793, "second": 121.0725}  # infected after 249 steps

asked = options(__doc__)
figure, (left, right) = panels(1, 2, size=(4.8, 3.6))
print(f"{'':<32}{'pairmix':>11}{'published':>11}")
for index, (name, published) in enumerate(VYNNYCKY_WHITE.items()):
    frame = deterministic.solve(pairmix.load(SCENARIOS / f"vynnycky_white_{name}.toml")).trajectories()
    sums = frame.groupby("time")[["infected", "people"]].sum()
    prevalence = 100 * sums["infected"] / sums["people"]
    left.plot(prevalence, color=colour(index), label=name.replace("_", "-"))
    left.plot(20, published, "o", color=colour(index))
    print(f"{'Vynnycky and White, ' + name:<32}{prevalence.iloc[-1]:>11.6f}{published:>11}")

frame = deterministic.solve(pairmix.load(SCENARIOS / "epimodel_sis.toml")).trajectories()
for index, (group, published) in enumerate(EPIMODEL.items()):
    infected = frame[frame["group"] == group].set_index("time")["infected"]
    right.plot(infected, color=colour(index), label=f"{group} group")
    right.plot(249, published, "o", color=colour(index))
    print(f"{'EpiModel, ' + group + ' group':<32}{infected.iloc[-1]:>11.4f}{published:>11}")

label(left, title="Vynnycky and White; points are theirs", x="time (years)", y="prevalence (%)")
label(right, title="EpiModel; points are theirs", x="time (steps)", y="infected")
for ax in (left, right):
    ax.legend(frameon=False, fontsize=8)
save(figure, asked.output, "published")
