"""The benchmark scenario's rates, and how each program reports. Import it first: it pins libraries to one thread."""

import json
import os
import resource
import sys
from typing import Any

for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ["MPLBACKEND"] = "agg"

ACTIVITY, DISSOLUTION, TRANSMISSION, RECOVERY = 4.0, 2.0, 12.0, 1.0  # a year
INFECTED_AT_FIRST = 0.1
PAIRED_SHARE = ACTIVITY / (ACTIVITY + DISSOLUTION)


def arguments() -> dict[str, Any]:
    """The case to run, given as JSON."""
    return json.loads(sys.argv[1])


def peak_bytes() -> int:
    """This process's largest resident memory so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def report(**figures: Any) -> None:
    """Print one line of JSON."""
    print(json.dumps(figures | {"peak_bytes": peak_bytes()}, default=float))
