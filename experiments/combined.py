"""Check random scenarios that combine features: the replicates against the twin, the endemic state against a long
solve, and the verdicts. The scenarios and the checks are those of tests/support. Exits with 1 if any check fails.

Usage: python experiments/combined.py [--seeds FIRST LAST] [--equations-only] [--quick]
"""

import argparse
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))

import combined
import combined_checks


def main() -> None:
    """Print a line for each seed, and its failures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 199), metavar=("FIRST", "LAST"))
    parser.add_argument("--equations-only", action="store_true", help="simulate no individuals")
    parser.add_argument("--quick", action="store_true", help="the first seed alone")
    options = parser.parse_args()
    first, last = options.seeds
    seeds, failed = range(first, (first if options.quick else last) + 1), []
    for seed in seeds:
        began, case = time.process_time(), combined.generate(seed)
        try:
            found = combined_checks.failures(
                case, replicates=0 if options.equations_only else combined_checks.REPLICATES
            )
        except Exception as error:  # one crash must not hide the other seeds' results
            found = [repr(error)]
        failed += [seed] * bool(found)
        seconds, tags = time.process_time() - began, " ".join(sorted(case.tags))
        print(f"{seed:4} {'FAILED' if found else 'ok':6} {seconds:5.1f} s  {tags}", *found, sep="\n       ", flush=True)
    print(f"{len(seeds) - len(failed)} of {len(seeds)} passed.")
    if failed:
        sys.exit(f"These seeds failed: {failed}")


if __name__ == "__main__":
    main()
