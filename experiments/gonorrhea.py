"""Gonorrhea with a core group: the individuals, their twin, the fitted phi, and random mixing."""

from common import options, save

import compare
import pairmix
from compare.plots.style import panels

asked = options(__doc__)
study = compare.study(pairmix.load("gonorrhea"), replicates=3 if asked.quick else None)
for question, answer in compare.findings(study):
    print(question, answer, sep="\n  ")

figure, (core, everyone) = panels(1, 2, size=(4.8, 3.5))
compare.plot_trajectories(study, group="core_women", ax=core).get_legend().remove()
compare.plot_trajectories(study, ax=everyone)
save(figure, asked.output, "gonorrhea")
