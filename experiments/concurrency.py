"""The effect of concurrency on HIV, at equal numbers of partnerships formed and in progress."""

from common import options, save

import compare
import pairmix
from compare.plots.style import panels

asked = options(__doc__)
figure, axes = panels(1, 2, size=(4.8, 3.6))
for name, ax in zip(("hiv_monogamous", "hiv_concurrent"), axes, strict=True):
    study = compare.study(pairmix.load(name), replicates=3 if asked.quick else None)
    first_year = study.runs.turnover().query("start == 0")[["formed", "in_progress"]].mean()
    print(f"{name}: {first_year['formed']:,.0f} formed and {first_year['in_progress']:,.0f} in progress in year 1")
    for source in study.summary["sources"]:
        print(f"  {source['source']:<11} final prevalence {source['prevalence']:.4f}")
    compare.plot_trajectories(study, ax=ax).set_title(study.summary["title"], loc="left", fontsize=11)
axes[0].set_ylim(axes[1].get_ylim())
save(figure, asked.output, "concurrency")
