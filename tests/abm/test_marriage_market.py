"""The bundled marriage market is one that a demographer would recognise."""

import numpy as np

import abm
import pairmix


def test_spouses_are_of_like_age_at_every_age():
    scenario = pairmix.load("marriage_market")
    runs, edges = abm.simulate(scenario, replicates=2), scenario.model.age.bands
    marriages = runs.mixing(by="age").groupby(["row", "column"], observed=True)["formed"].sum().unstack(fill_value=0)
    assert tuple(marriages.index) == tuple(marriages.columns) == scenario.model.age.band_names
    marriages, least_gap = marriages.to_numpy(), edges[:-1, None] - edges[1:]
    far_apart = marriages * (np.maximum(least_gap, least_gap.T) >= 20)
    for spouse in (0, 1):
        assert (far_apart.sum(axis=spouse) < 0.01 * marriages.sum(axis=spouse)).all()
    assert runs.age_gaps()["mean"].between(2, 4).all()
