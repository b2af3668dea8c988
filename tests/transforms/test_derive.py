"""New readings, row by row."""

import numpy as np
import pytest
from pytest import approx
from simulated import KINDS, as_kind, never_computed, plain, timed

import xr_uncert as xu

every_kind = pytest.mark.parametrize("kind", KINDS)


def circuit(kind, **declarations):
    frame = timed([1.0, 3.0] * 50, name="V").to_frame().assign(I=lambda x: x["V"], error=0.1)
    gain = xu.normal(u="1 %", relative=True)
    return as_kind(
        frame.unc.declare(units={"V": "V", "I": "A"}, type_b={"V": [gain]}, **declarations), kind
    )


@every_kind
def test_units_and_type_b_are_carried_lazily(kind):
    data = circuit(kind)
    with never_computed():
        power = data.unc.derive(lambda V, I: V * I)
    mean = power.unc.mean()
    assert (mean.value.m_as("W"), mean.u_b.m_as("W")) == approx((5, 0.05))
    assert plain(data.unc.derive(lambda V: V**2).unc.mean().u_b) == approx(0.1)


@every_kind
def test_each_readings_u_is_carried(kind):
    power = circuit(kind, u={"I": "error"}).unc.derive(lambda V, I: V * I, units="mW")
    assert power.unc.mean(of="period").u.m_as("W") == approx(np.hypot(0.05, 0.1 * (5 / 100) ** 0.5))


@every_kind
def test_a_shared_error_cancels_and_outputs_share_their_sources(kind):
    frame = timed([20.0, 21, 23], name="a").to_frame().assign(b=19.0)
    data = as_kind(
        frame.unc.declare(units="degC", type_b=[xu.normal(u="0.3 K")], shared=True), kind
    )
    both = data.unc.derive(lambda a, b: {"rise": a - b, "hot": a + (a - b)})
    assert plain(both.unc["rise"].unc.mean().u_b) == 0
    assert plain(both.unc["hot"].unc.mean().u_b) == approx(0.3)
    assert both.unc["rise"].unc.mean().value.m_as("K") == approx(7 / 3)


def test_correlated_stated_inputs():
    a, b = xu.normal(2, u=0.3), xu.normal(5, u=0.4)
    pair = xu.propagate(
        lambda a, b: {"a": a, "b": b}, {"a": a, "b": b}, correlation={("a", "b"): -0.5}
    )
    line = timed([1.0, 3]).unc.derive(lambda x, a, b: a * x + b, inputs=pair)
    assert line.unc.mean().u_b == approx((0.6**2 + 0.4**2 - 0.6 * 0.4) ** 0.5)


@every_kind
@pytest.mark.parametrize("noise", [0.1, 2])
def test_rounding_is_what_the_noise_leaves_of_it(kind, noise, rng):
    readings = as_kind(timed(np.round(rng.normal(5.3, noise, 300))).unc.declare(resolution=1), kind)
    assert readings.unc.derive(lambda x: 2 * x).unc.mean().u_b == approx(
        2 * readings.unc.mean().u_b
    )


def test_gaps_and_the_edge_of_the_domain():
    readings = timed([0.0, np.nan, 4, 4]).unc.declare(type_b=[xu.normal(u=0.01)])
    roots = readings.unc.derive(lambda x: np.sqrt(x))
    assert roots.to_numpy() == approx([0, np.nan, 2, 2], nan_ok=True)
    assert roots.unc.mean().u_b == approx((0.1 + 2 * 0.0025) / 3)


@pytest.mark.parametrize("model", [lambda x: x - x.mean(), lambda x: np.cumsum(x), lambda y, z: y])
def test_a_model_that_does_not_go_by_rows_is_refused(model):
    with pytest.raises(ValueError, match="model"):
        timed([1.0, 2, 4]).unc.derive(model)
