"""A Jacobian reads results that the values left behind, so it must know when they are stale."""

import numpy as np
import pytest

import cdescent as cd
from _cdescent.objectives.misfit import Misfit
from _cdescent.tape.tape import evaluate


@pytest.mark.parametrize("size", [1, 7, 300, 20_000])
def test_jacobian_is_right_whatever_was_evaluated_last(size):
    t = np.linspace(1, 2, size)
    here, elsewhere = np.array([0.5, 2.0]), np.array([-1.0, 3.0])
    model = cd.jit(lambda t, a, b: np.exp(a * t) * np.sin(b * t))._model(t, here)
    misfit = Misfit(model, t)
    wanted = (t * np.exp(t / 2) * [np.sin(2 * t), np.cos(2 * t)]).T
    for before in (
        lambda: None,
        lambda: misfit.values_at(here),
        lambda: misfit.values_at(elsewhere),
        lambda: misfit.jacobian_at(elsewhere),
        lambda: evaluate(model.workspace, elsewhere, size),
    ):
        before()
        np.testing.assert_allclose(misfit.jacobian_at(here), wanted, atol=1e-13)
