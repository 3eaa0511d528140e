"""The scaling region of Figure 1, where r falls in a straight line against log10 q."""

from typing import Any

import numpy as np
import pandas as pd

# Beyond these the curve bends towards 1 and 0.
_HIGHEST, _LOWEST = 0.95, 0.1
_FEWEST_POINTS = 3


def tolerance_path(swept: list[str]) -> str | None:
    """The swept path, if the sweep is of the experience rule's q alone."""
    return swept[0] if len(swept) == 1 and swept[0].endswith(".acceptance.experience.q") else None


def scaling_region(points: pd.DataFrame, swept: list[str]) -> dict[str, Any] | None:
    """The least-squares line through the replicates' r where it lies from 0.1 to 0.95, if there are points enough."""
    if (path := tolerance_path(swept)) is None:
        return None
    inside = points[(points["source"] == "abm") & points["experience_correlation"].between(_LOWEST, _HIGHEST)]
    if inside[path].nunique() < _FEWEST_POINTS:
        return None
    x, r = np.log10(inside[path].to_numpy(float)), inside["experience_correlation"].to_numpy(float)
    slope, intercept = np.polyfit(x, r, 1)
    return {
        "from": float(inside[path].min()),
        "to": float(inside[path].max()),
        "slope": float(slope),
        "intercept": float(intercept),
        "largest_residual": float(np.abs(r - slope * x - intercept).max()),
    }
