"""What the experiments share: two options, and where their figures go."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import pairmix


def options(description: str | None) -> argparse.Namespace:
    """`quick` and `output`, from the command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a rough version, in seconds")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path(__file__).parent / "output", help="the figure's folder"
    )
    return parser.parse_args()


def save(figure: Figure, folder: Path, name: str) -> None:
    """Write the figure as PNG."""
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=130, bbox_inches="tight")
    print(f"The figure is {folder / name}.png")


def resized(scenario: pairmix.Scenario, people: int) -> pairmix.Scenario:
    """The same rates and shares in a population of about this many."""
    factor, values = people / scenario.model.groups.size.sum(), {}
    for name, group in scenario.to_dict()["groups"].items():
        values[f"groups.{name}.size"] = round(group["size"] * factor)
        values[f"groups.{name}.entry"] = group["entry"] * factor if "entry" in group else None
    return scenario.with_values(values)
