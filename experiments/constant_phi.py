"""Where one constant phi holds, and where it breaks, as a fatal infection empties a core group."""

from common import options, resized, save

import compare
import pairmix
from compare.plots.style import panels

STEADY = "partnerships.steady"

asked = options(__doc__)
steady_rules = pairmix.load("core_depletion").with_values({"run.replicates": 3 if asked.quick else 100})
if asked.quick:
    steady_rules = resized(steady_rules, 4000).with_values({"run.duration": 30})
# From year 20 everyone accepts everyone, which no single phi can describe.
opening_up = [{"at": 20, "set": {f"{STEADY}.acceptance.table": 1}}]
cases = {
    "The rules stay the same": steady_rules,
    "The rules change at year 20": steady_rules.with_values({"changes": opening_up}),
}

figure, axes = panels(1, 2, size=(4.8, 3.6))
for (title, scenario), ax in zip(cases.items(), axes, strict=True):
    study = compare.study(scenario)
    fit, gaps = study.fits["steady", "group"], study.gaps().query("quantity == 'prevalence'")
    print(f"{title}: deviance {fit.deviance:,.0f} on {fit.degrees_of_freedom} degrees of freedom. Largest gaps:")
    print(gaps.assign(size=gaps["largest"].abs()).groupby(["source", "reference"])["size"].max().round(4), end="\n\n")
    compare.plot_trajectories(study, group="other_women", ax=ax).set_title(
        f"{title}: other women", loc="left", fontsize=11
    )
save(figure, asked.output, "constant-phi")
