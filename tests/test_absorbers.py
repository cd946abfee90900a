"""A wave packet that leaves the bounds of a one-dimensional model, under `exact`."""

import pytest

import shsim

RABI = shsim.Model(lambda x: [[0, 0.003], [0.003, 0]], 2000, (-4, 4))


def test_the_coherence_that_an_absorber_drops_is_reported():
    with pytest.warns(shsim.AccuracyWarning, match="its absorbing boundary"):
        run = shsim.relax(RABI, [500, 1050], "exact", position=0, momentum=20, width=0.5)
    assert run.diabatic_error[-1, 0] == pytest.approx(1 - run.diabatic[-1, 0], rel=0.01)
