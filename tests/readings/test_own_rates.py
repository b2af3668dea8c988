import numpy as np
import pandas as pd
import pytest
from pytest import approx
from simulated import assert_same, timed


@pytest.fixture(params=["slower", "alternate"])
def frame(request, rng):
    a, b = timed(rng.normal(5, 1, 600)), timed(rng.normal(9, 2, 600))
    if request.param == "slower":
        return pd.DataFrame({"a": a, "b": b[::10]})
    return pd.DataFrame({"a": a[::2], "b": b[1::2]})


@pytest.mark.parametrize("name", ["a", "b"])
def test_each_channel_has_its_own_grid(frame, name):
    own, step = frame[name].dropna(), 600 / frame[name].count()
    assert_same(own.unc.mean(), frame.unc.mean().loc[name])
    assert frame.unc.integral().loc[name, "value"] == approx(own.sum() * step)
    assert frame.unc.integral().loc[name, "u"] == 0
    two_sample = np.sqrt((own.diff() ** 2).mean() / 2)
    assert frame.unc.allan().loc[step, (name, "dev")] == approx(two_sample)
    assert frame.unc.to_xarray().unc.allan()[f"{name}_dev"].sel(tau=step) == approx(two_sample)
    assert frame.unc.floor().loc[name, "dev"] == approx(own.unc.floor().dev)
