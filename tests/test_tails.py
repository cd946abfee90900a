"""How a model's curves are continued past its bounds."""

import warnings

import numpy as np
import pytest

import shsim


@pytest.mark.parametrize("bounds", [(0, 40), (-40, 0)])
def test_a_bound_at_the_origin_draws_no_warning_from_numpy(bounds):
    middle = np.mean(bounds)
    model = shsim.Model(lambda x: np.diag([0.01 * np.tanh(x - middle), 0.05]), bounds=bounds)
    with warnings.catch_warnings(action="error"):
        rises = [model.rises_beyond(end) for end in (0, -1)]
    assert np.abs(rises).max() < 1e-12
