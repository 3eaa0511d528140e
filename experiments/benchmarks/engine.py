"""Time the engine against release 0.1.0, and with many changes against none.

Run as a script, it times whichever pairmix it can import.
"""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from release import ROOT, output_of, released

EXAMPLES = {
    "lifelike": 1,
    "benchmark": 1,
    "figure1": 20,
    "gonorrhea": 2,
    "hiv_age": 1,
    "hiv_concurrent": 4,
}  # replicates
NARROW = {
    "partnerships.steady.acceptance.age_gap.sd": 2,
    "partnerships.casual.acceptance.age_gap.sd": 3,
    "age.bands": list(range(15, 66, 2)),
}
FIRST_SIMULATION = "import abm, pairmix; abm.simulate(pairmix.load('benchmark'))"
MONTHLY = {"infection.recovery": 1, "partnerships.steady.activity": 4}  # with the value that each swings about
_REPEATS = 3


def least_seconds(keys: dict, replicates: int) -> list[float]:
    """Of `simulate`, and of that together with reading the keys. Each repeat has a seed, and so a plan, of its own."""
    import abm
    import pairmix

    def once(seed: int) -> list[float]:
        began = time.process_time()
        scenario = pairmix.Scenario(keys | {"run": keys["run"] | {"seed": seed, "replicates": replicates}})
        read = time.process_time()
        abm.simulate(scenario, workers=1)
        return [time.process_time() - read, time.process_time() - began]

    return [min(each) for each in zip(*map(once, range(_REPEATS)), strict=True)]


def time_cases(*, with_changes: bool) -> dict[str, list[float]]:
    """The examples as this tree has them, and forty years of the benchmark."""
    import pairmix

    keys = {name: pairmix.load(ROOT / "pairmix" / "bundled" / f"{name}.toml").to_dict() for name in EXAMPLES}
    seconds = {name: least_seconds(keys[name] | {"sweep": {}}, replicates) for name, replicates in EXAMPLES.items()}
    seconds["narrow"] = least_seconds(pairmix.Scenario(keys["lifelike"]).with_values(NARROW).to_dict(), 1)
    forty = keys["benchmark"] | {"run": keys["benchmark"]["run"] | {"duration": 40}}
    for path, usual in MONTHLY.items() if with_changes else ():
        changes = [{"at": month / 12, "set": {path: usual * (1 + math.sin(month) / 10)}} for month in range(1, 480)]
        pair = zip(least_seconds(forty | {"changes": changes}, 1), least_seconds(forty, 1), strict=True)
        seconds[path] = [changed / plain for changed, plain in pair]
    return seconds


def time_commands(source: Path) -> dict[str, float]:
    """Wall times of whole processes, on every core."""

    def seconds(*arguments: str, **variables: str) -> float:
        environment, began = os.environ | {"PYTHONPATH": str(source)} | variables, time.perf_counter()
        subprocess.run([sys.executable, *arguments], cwd=scratch, env=environment, capture_output=True, check=True)
        return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as scratch:
        return {
            "A first simulation, with an empty cache": seconds("-c", FIRST_SIMULATION, PAIRMIX_CACHE=scratch),
            "`pairmix run figure1`, whole": seconds("-m", "pairmix_cli", "run", "figure1"),
        }


def print_table(rounds: int) -> None:
    """Medians over rounds, in each of which the two releases take turns."""
    with released() as old:
        turns = [
            (output_of(Path(__file__), "changes", source=ROOT), output_of(Path(__file__), source=old))
            for _ in range(rounds)
        ]
        commands = [(time_commands(ROOT), time_commands(old)) for _ in range(rounds)]
    labels = {"narrow": "`lifelike` with rules half as wide and two-year bands"} | {
        name: f"`{name}`" for name in EXAMPLES
    }
    ratios = {
        f"{label}, to release 0.1.0": [new[name][0] / was[name][0] for new, was in turns]
        for name, label in labels.items()
    }
    ratios |= {f"{name}, to release 0.1.0": [new[name] / was[name] for new, was in commands] for name in commands[0][0]}
    for path in MONTHLY:
        ratios[f"Forty years with `{path}` changed monthly, to none"] = [new[path][0] for new, _ in turns]
        ratios[f"The same, with the reading of `{path}`'s changes"] = [new[path][1] for new, _ in turns]
    print("| Time of | Median | Range |\n|---|--:|--:|")
    for name, values in ratios.items():
        print(f"| {name} | {statistics.median(values):.2f} | {min(values):.2f} to {max(values):.2f} |")


if __name__ == "__main__":
    print(json.dumps(time_cases(with_changes="changes" in sys.argv)))
