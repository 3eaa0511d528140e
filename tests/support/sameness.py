import numpy as np
import pandas as pd


def assert_same(runs, others):
    """Two sets of replicates recorded exactly the same."""
    assert runs.events.min() > 0
    np.testing.assert_equal(runs.events, others.events)
    np.testing.assert_equal(runs.counts, others.counts)
    for view in ("mixing", "pairs", "activity", "turnover", "outcomes"):
        pd.testing.assert_frame_equal(getattr(runs, view)(), getattr(others, view)(), check_exact=True)
