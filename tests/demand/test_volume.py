import numpy as np
import pytest

from lastmile.demand.volume import spread_beyond_poisson


def test_the_spread_is_what_poisson_noise_does_not_explain():
    forecast = np.full(2, 100.0)
    assert spread_beyond_poisson(np.array([90.0, 110.0]), forecast) == 0
    assert spread_beyond_poisson(np.array([74.0, 126.0]), forecast) == pytest.approx(0.24)
