"""How far the twin is from large runs of the individuals where partnerships overlap, and whether R0 marks persistence.

Usage: python experiments/closure.py [--quick]
"""

import warnings
from pathlib import Path

import numpy as np
from common import options, resized
from scipy.optimize import brentq

import abm
import deterministic
import pairmix
from compare.measures.gaps import gaps_of

SCENARIOS = Path(__file__).parent / "scenarios"
GROUPS = {"m1": "male", "m2": "male", "f1": "female", "f2": "female"}


def random_scenario(seed: int) -> pairmix.Scenario:
    """Two groups a sex, a steady and a casual layer, and a curable infection with screening and notification."""
    rng = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def layer(activity: tuple[float, float], dissolution: tuple[float, float]) -> dict:
        return {
            "activity": {name: spread(*activity) for name in GROUPS},
            "while_paired": rng.uniform(0.1, 1),
            "max_partners": int(rng.integers(2, 4)),
            "dissolution": spread(*dissolution),
            "transmission": spread(2, 12),
            "mixing": {"phi": {"m1": {"f1": rng.uniform()}, "m2": {"f2": rng.uniform()}}},
        }

    return pairmix.Scenario(
        run={"duration": 10, "burn_in": 5, "record_every": 1, "seed": seed},
        groups={name: {"sex": sex, "size": 1000, "exit": spread(0.02, 0.1)} for name, sex in GROUPS.items()},
        partnerships={"steady": layer((0.2, 1), (0.2, 1)), "casual": layer((0.5, 3), (2, 8))},
        infection={"initial": 0.1, "recovery": spread(0.5, 2), "screening": spread(0.05, 0.4), "notify": rng.uniform()},
    )


def print_gap(name: str, scenario: pairmix.Scenario, people: int, replicates: int) -> None:
    scenario = resized(scenario, people)
    twin, runs = deterministic.solve(scenario), abm.simulate(scenario, replicates=replicates)
    widest = max(gaps_of(twin, runs, "prevalence").itertuples(), key=lambda row: abs(row.largest))
    partners = twin.partners().query("time == 0")
    mean = np.average(partners["partners"], weights=partners["people"])
    final = runs.counts["infected"][:, -1].sum() / runs.counts["people"][:, -1].sum()
    print(
        f"| {name} | {mean:.2f} | {final:.1%} | {100 * widest.largest:+.2f} ± {100 * widest.largest_se:.2f} |",
        flush=True,
    )


def print_persistence(name: str, people: int, wanted: tuple[float, ...]) -> None:
    """Prevalence after 60 years, from 2%, at the rates of recovery that give the `wanted` values of R0."""
    base = resized(pairmix.load(SCENARIOS / "concurrent" / f"{name}.toml"), people)
    base = base.with_values({"run.duration": 60, "run.record_every": 30, "infection.initial": 0.02})

    def at(recovery: float) -> pairmix.Scenario:
        return base.with_values({"infection.recovery": recovery})

    def excess(recovery: float, r0: float) -> float:
        return deterministic.threshold(at(recovery)).r0 - r0

    cells = []
    for r0 in wanted:
        infected = abm.simulate(at(brentq(excess, 0.5, 20, args=(r0,), rtol=1e-3)), replicates=2).counts["infected"]
        cells.append(f"{infected[:, -1].sum() / 2 / people:.2%}")
    print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


warnings.simplefilter("ignore", pairmix.PairmixWarning)
quick = options(__doc__).quick
paths = [*SCENARIOS.glob("concurrent/*.toml"), SCENARIOS / "rstisim_notify_concurrent.toml"]
named = {f"`{path.stem}`": pairmix.load(path) for path in sorted(paths, key=lambda path: path.stem)}
named["`rstisim_notify_concurrent`"] = named["`rstisim_notify_concurrent`"].with_values({"run.duration": 20})
named["`hiv_concurrent`"] = pairmix.load("hiv_concurrent")
cases = named | {f"Random, seed {seed}": random_scenario(seed) for seed in range(8)}
print("| Scenario | Partners each | Final prevalence | Widest gap in any group (points) |\n|---|--:|--:|--:|")
for title, case in list(cases.items())[1:2] if quick else cases.items():
    print_gap(title, case, *((2000, 2) if quick else (100_000, 8)))
levels = (1.2,) if quick else (0.9, 0.97, 1.03, 1.1, 1.2)
print(f"\n| R0 | {' | '.join(map(str, levels))} |\n|---{'|--:' * len(levels)}|")
for family in ("sis_some_overlap", "sis_lasting_network")[: 1 if quick else None]:
    print_persistence(family, 2000 if quick else 50_000, levels)
