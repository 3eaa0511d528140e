"""Time the twin against release 0.1.0, and against the same equations compiled by hand.

Run as a script, it times whichever pairmix it can import, on the scenario files that it is given.
"""

import json
import statistics
import sys
import time
import warnings
from pathlib import Path

from release import ROOT, output_of, released

JOBS = ("solve", "threshold", "endemic_state")
_REPEAT_FOR = 0.5  # seconds


def time_jobs(path: str) -> list[float | None]:
    """The least CPU seconds of each job with a rate changed, which no cache of results can answer."""
    import deterministic
    import pairmix

    base, changes = pairmix.load(path).with_values({"sweep": None}), iter(range(1, 10**6))
    exit_rate = f"groups.{base.groups[0]}.exit", float(base.model.groups.exit[0])
    key, rate = exit_rate if exit_rate[1] else ("infection.recovery", float(base.model.infection.transitions[0, 1, 0]))

    def once(job: str) -> float:
        began = time.process_time()
        result = getattr(deterministic, job)(base.with_values({key: rate * (1 + 1e-6 * next(changes))}))
        if job == "solve":
            result.trajectories()
        return time.process_time() - began

    def least(job: str) -> float:
        seconds = [once(job)]
        while sum(seconds) < _REPEAT_FOR or (len(seconds) < 2 and not base.model.age):
            seconds.append(once(job))
        return min(seconds)

    try:
        return [least(job) if job == "solve" or base.has_infection else None for job in JOBS]
    except pairmix.NoTwinError:
        return [None] * len(JOBS)


def print_table(rounds: int) -> None:
    """Medians over rounds, in each of which the two releases take turns."""
    here, ours, theirs, by_hand = Path(__file__), [], [], []
    with released() as old:
        names = sorted(path.name for path in (old / "pairmix" / "bundled").glob("*.toml"))
        files = [str(ROOT / "pairmix" / "bundled" / name) for name in names]
        for _ in range(rounds):
            by_hand.append(min(output_of(here.with_name("twin_by_hand.py"), source=ROOT)["cpu_s"]))
            ours.append(output_of(here, *files, source=ROOT))
            theirs.append(output_of(here, *files, source=old))
    print("| Example | " + " | ".join(f"`{job}` (ms) | Gain" for job in JOBS) + " |\n|---" + "|--:" * 6 + "|")
    for name in ours[0]:
        cells = []
        for job in range(len(JOBS)):
            new, old = ([each[name][job] for each in side] for side in (ours, theirs))
            cells.append(f"{1000 * statistics.median(new):,.0f}" if new[0] else "")
            cells.append(f"{statistics.median(b / a for a, b in zip(new, old, strict=True)):.1f}" if old[0] else "")
        print(f"| `{name}` | {' | '.join(cells)} |")
    slower = statistics.median(each["gonorrhea"][0] / hand for each, hand in zip(ours, by_hand, strict=True))
    print(f"\n`solve` of `gonorrhea` takes {slower:.1f} times the {1000 * min(by_hand):.1f} ms that it does by hand.\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    time_jobs(str(ROOT / "pairmix" / "bundled" / "one_sex_hiv.toml"))  # so that everything is loaded and compiled
    print(json.dumps({Path(path).stem: time_jobs(path) for path in sys.argv[1:]}))
