import numpy as np
from scipy.optimize import nnls

from deterministic.theory import flows


def test_the_steps_allowed_for_many_linked_groups_are_a_number_that_nnls_takes(monkeypatch):
    def on_a_corner(matrix, target, maxiter):
        return np.resize(nnls(matrix[:1, :1], target[:1], maxiter=maxiter)[0], matrix.shape[1]), 0

    monkeypatch.setattr(flows, "nnls", on_a_corner)
    monkeypatch.setattr(flows, "ratio", lambda ends, _: ends)  # which spares a third of a gigabyte
    assert flows.nearest_flow(np.ones(450), np.ones((450, 450), bool))[0, 0] == 1
