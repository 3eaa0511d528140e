"""Run pairmix and its peers in turn, and print the tables of docs/performance.md. Leave the machine idle meanwhile."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import engine
import twin

HERE = Path(__file__).parent
EXACT_PREVALENCE = 0.5336
USUAL = {"people": 100_000, "years": 20}
Q = "partnerships.steady.acceptance.experience.q"
INSTANT = {"run.burn_in": 0, "run.duration": 1e-6, "run.record_every": 1e-6}

CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "pairmix": ("pairmix", USUAL),
    "rebop": ("rebop", USUAL),
    "Starsim, weekly": ("starsim", USUAL),
    "Starsim, monthly and corrected": ("starsim", USUAL | {"steps_a_year": 12, "corrected": True}),
    "16 groups": ("pairmix", USUAL | {"groups": 16}),
    "16 unlike groups": ("pairmix", USUAL | {"groups": 16, "unlike": True}),
    "rebop, 16 groups": ("rebop", USUAL | {"groups": 16, "years": 2}),
    "10,000": ("pairmix", USUAL | {"people": 10_000, "replicates": 10}),
    "a million": ("pairmix", USUAL | {"people": 1_000_000}),
    "one worker": ("pairmix", USUAL | {"replicates": 8}),
    "two workers": ("pairmix", USUAL | {"replicates": 8, "workers": 2}),
    "Figure 1": ("pairmix", {"name": "figure1", "values": {}, "replicates": 200}),
    "Figure 1, two workers": ("pairmix", {"name": "figure1", "values": {}, "replicates": 200, "workers": 2}),
    "Figure 1, set-up": ("pairmix", {"name": "figure1", "values": INSTANT, "replicates": 200}),
    "Figure 1, own rule": ("pairmix", {"name": "figure1", "values": {}, "replicates": 200, "own_rule": True}),
    "smallest q": ("pairmix", {"name": "figure1", "values": {Q: 1e-4}, "replicates": 100}),
    "largest q": ("pairmix", {"name": "figure1", "values": {Q: 1e4}, "replicates": 100}),
    "lifelike": ("pairmix", {"name": "lifelike", "values": {}}),
    "lifelike, a million": ("pairmix", {"name": "lifelike", "values": {}, "scale": 10}),
    "STIsim": ("stisim", USUAL),
}
MEMORY = {
    "a hundred million, 1 year": ("pairmix", {"people": 100_000_000, "years": 1}),
    "ten million, 4 years": ("pairmix", {"people": 10_000_000, "years": 4}),
    "a million, 20 years": ("pairmix", {"people": 1_000_000, "years": 20}),
    "a million, 80 years": ("pairmix", {"people": 1_000_000, "years": 80}),
    "lifelike, a million": CASES["lifelike, a million"],
}
PROGRAMS = list(CASES)[:4]


def measure(program: str, case: dict[str, Any], peers: Path, **environment: str) -> dict[str, Any]:
    """One case in a process of its own, with the whole process's time as `process`."""
    python = sys.executable if program == "pairmix" else peers / "bin" / "python"
    command = [str(python), str(HERE / f"with_{program}.py"), json.dumps(case)]
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        sys.exit(f"{program} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1]) | {"process": time.perf_counter() - began}


def starts(program: str, peers: Path) -> list[float]:
    """Seconds for a tiny run in a new process, with no compiled code on disk and then with it."""
    with tempfile.TemporaryDirectory() as cache:
        caches = {"PAIRMIX_CACHE": cache, "NUMBA_CACHE_DIR": cache}
        return [measure(program, {"people": 100, "years": 1}, peers, **caches)["process"] for _ in range(2)]


def ratios(of: dict[str, dict[str, Any]]) -> dict[str, float]:
    """One round's ratios."""
    seconds = {name: result["seconds"] for name, result in of.items()}
    each = {name: result["seconds"] / result["events"] for name, result in of.items() if result.get("events")}
    return {
        "Starsim at weekly steps, to pairmix": seconds["Starsim, weekly"] / seconds["pairmix"],
        "Starsim at monthly steps, to pairmix": seconds[PROGRAMS[3]] / seconds["pairmix"],
        "STIsim's own model, to `lifelike`": seconds["STIsim"] / seconds["lifelike"],
        "Events a second, to rebop's, one group a sex": each["rebop"] / each["pairmix"],
        "The same with 16 groups a sex": each["rebop, 16 groups"] / each["16 groups"],
        "An event with 16 groups a sex, to one": each["16 groups"] / each["pairmix"],
        "The same when activities differ fourfold": each["16 unlike groups"] / each["pairmix"],
        "An event among 100,000 people, to 10,000": each["pairmix"] / each["10,000"],
        "An event among a million people, to 100,000": each["a million"] / each["pairmix"],
        "The same in `lifelike`": each["lifelike, a million"] / each["lifelike"],
        "An event of `lifelike`, to the benchmark's": each["lifelike"] / each["pairmix"],
        "Two workers' speed, to one's": of["one worker"]["wall"] / of["two workers"]["wall"],
        "The same on Figure 1": of["Figure 1"]["wall"] / of["Figure 1, two workers"]["wall"],
        "Set-up's share of Figure 1's time": seconds["Figure 1, set-up"] / seconds["Figure 1"],
        "Figure 1's smallest q, to its largest": seconds["smallest q"] / seconds["largest q"],
        "A user's rule, to the built-in one": seconds["Figure 1, own rule"] / seconds["Figure 1"],
    }


def print_programs(rounds: list[dict[str, dict[str, Any]]], peers: Path) -> None:
    print("| Program | Run (s) | Prevalence | Cold start (s) | Warm start (s) | Peak memory (MB) |")
    print("|---|--:|--:|--:|--:|--:|")
    start = {program: starts(program, peers) for program in ("pairmix", "rebop", "starsim")}
    for name in PROGRAMS:
        first, (cold, warm) = rounds[0][name], start[CASES[name][0]]
        seconds = statistics.median(each[name]["seconds"] for each in rounds)
        print(
            f"| {name} ({first['version']}) | {seconds:.2f} | {first['prevalence']:.3f} | {cold:.1f} | {warm:.1f} "
            f"| {first['peak_bytes'] / 1e6:.0f} |"
        )


def require_same_prevalence(results: dict[str, dict[str, Any]]) -> None:
    """Weekly steps without the correction lengthen every duration, which raises prevalence by about 0.03."""
    for name in [*PROGRAMS, "16 groups", "a million"]:
        if abs(results[name]["prevalence"] - EXACT_PREVALENCE) > (0.04 if name == "Starsim, weekly" else 0.015):
            sys.exit(f"{name} ends at prevalence {results[name]['prevalence']:.3f}, not {EXACT_PREVALENCE}.")


def print_peers(count: int, peers: Path) -> None:
    if not peers.exists():
        subprocess.run([sys.executable, "-m", "venv", peers], check=True)
        subprocess.run([peers / "bin" / "pip", "install", "--quiet", "starsim", "stisim", "rebop"], check=True)
    rounds = [{name: measure(*case, peers) for name, case in CASES.items()} for _ in range(count)]
    require_same_prevalence(rounds[0])
    print_programs(rounds, peers)
    print("\n| Ratio | Median | Range |\n|---|--:|--:|")
    for name in ratios(rounds[0]):
        values = [ratios(each)[name] for each in rounds]
        print(f"| {name} | {statistics.median(values):.3g} | {min(values):.3g} to {max(values):.3g} |")
    for name in ("pairmix", "lifelike", "STIsim"):
        first, seconds = rounds[0][name], statistics.median(each[name]["seconds"] for each in rounds)
        print(f"\n{name} ({first['version']}) takes {seconds:.2f} s, for {first.get('events', 'no')} events.")


def print_memory(peers: Path) -> None:
    print("| Run | Bytes a person, above the interpreter's own | Seconds |\n|---|--:|--:|")
    for name, case in MEMORY.items():
        result = measure(*case, peers)
        print(f"| {name} | {result['added_bytes'] / result['people']:.1f} | {result['seconds']:.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, default=HERE / ".venv", help="the peers' environment, made if missing")
    parser.add_argument("--rounds", type=int, default=3)
    tables = {
        "programs": lambda: print_peers(asked.rounds, asked.peers),
        "engine": lambda: engine.print_table(asked.rounds),
        "twin": lambda: twin.print_table(asked.rounds),
        "memory": lambda: print_memory(asked.peers),
    }
    for name in tables:
        parser.add_argument(f"--{name}", action="store_true", help="print only the tables that are named so")
    asked = parser.parse_args()
    for name in [name for name in tables if getattr(asked, name)] or tables:
        tables[name]()
        print(flush=True)


main()
