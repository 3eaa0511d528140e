"""Figure 1 of Blythe and others (1991), and the phi that its rule amounts to."""

from common import options, save

import abm
import compare
import deterministic
import pairmix
from compare.plots.style import panels

Q = "partnerships.steady.acceptance.experience.q"

asked = options(__doc__)
scenario = pairmix.load("figure1")
if asked.quick:
    scenario = scenario.with_values({"run.replicates": 3, "sweep": {Q: [0.1, 1, 10]}})

sweep = compare.sweep(scenario, sources=["ode"])
print(sweep.points().pivot(index=Q, columns="source", values="experience_correlation").round(4))
figure, (ax,) = panels()
compare.plot_figure1(sweep, ax=ax)
save(figure, asked.output, "figure1")

figure, axes = panels(1, 3, size=(4.6, 4.1))
for q, ax in zip((0.01, 1, 100), axes, strict=True):
    mixing = abm.simulate(scenario.with_values({Q: q})).mixing()
    # The shares are steady, so the windows do not determine phi. As one window, they give the centred one.
    fit = deterministic.fit_phi(mixing.assign(start=0, end=scenario.run.duration))
    compare.plot_phi(fit, ax=ax).set_title(f"q = {q:g}", loc="left")
save(figure, asked.output, "figure1-phi")
