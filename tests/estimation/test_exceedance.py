import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.signal
import scipy.stats
import xarray as xr

import xr_uncert as xu
from xr_uncert.kernels.batch import Batch
from xr_uncert.kernels.estimators.exceedance import _floor
from xr_uncert.kernels.mean.plain_mean import Settings
from xr_uncert.kernels.mean.type_a import Method

GAIN = xu.normal(u=0.05, relative=True, name="gain")


def hours(n=960, seed=0):
    values = np.random.default_rng(seed).normal(50, 10, n)
    return pd.Series(
        values, pd.date_range("2024-01-01", periods=n, freq="h", name="time"), name="x"
    )


@pytest.mark.parametrize("dtype", ["float64", "float32", "Float64"])
def test_the_share_and_count_are_those_of_pandas(dtype):
    x = hours().round(1).astype(dtype)
    for limit in (50.1, 55.3, 60):
        assert x.unc.exceedance(above=limit).value == (x > limit).mean()
        assert x.unc.exceedance(below=limit).value == (x < limit).mean()
        count = x.unc.exceedance(above=limit, count=True)
        assert (count.value, count.u) == ((x > limit).sum(), 0)


def test_a_limit_may_have_other_units():
    x = hours().round().unc.declare(units="degC")
    assert x.unc.exceedance(above="333.15 K").value == (x > 60).mean()
    x = hours().round().unc.declare(units="ug/m^3")
    assert x.unc.exceedance(below="0.057 mg/m^3").value == (x < 57).mean()


def test_a_declared_error_moves_it_by_half_the_difference_of_the_counts():
    x = hours()
    count = x.unc.declare(type_b=[GAIN]).unc.exceedance(above=60, count=True)
    assert count.u == pytest.approx(((x * 1.05 > 60).sum() - (x * 0.95 > 60).sum()) / 2)
    share = x.unc.declare(type_b=[xu.normal(u=2)]).unc.exceedance(below=40)
    assert share.u_b == pytest.approx(((x < 42).mean() - (x < 38).mean()) / 2)


def test_an_offset_cancels_between_the_two_sides_of_a_limit():
    x = hours().unc.declare(type_b=[xu.normal(u=2)])
    above, below = (x.unc.exceedance(count=True, **{side: 60}) for side in ("above", "below"))
    assert above.u > 10
    assert (above + below).u == pytest.approx(0, abs=1e-6)


def test_noise_in_each_reading_gives_a_count_the_scatter_of_a_simulation():
    x = hours(20_000)
    noise = np.random.default_rng(1).normal(0, 1, (300, len(x)))
    scatter = (x.to_numpy() + noise > 60).sum(axis=1).std()
    count = x.unc.declare(repeatability=1).unc.exceedance(above=60, count=True)
    assert count.u == pytest.approx(scatter, rel=0.15)


def test_readings_rounded_to_the_limit_may_lie_on_either_side():
    x = hours().round().unc.declare(resolution=1)
    assert x.unc.exceedance(above=60, count=True).u == pytest.approx((x == 60).sum() / 2)
    between = x.unc.exceedance(above=60.5, count=True)
    assert between.u == 0
    assert "no declared error moves it" in str(between)
    assert "no declared error moves it" in between.text()


def test_gaps_count_as_the_fill_says():
    x = hours()
    x.iloc[100:130] = np.nan
    seen = (x > 60).sum()
    assert x.unc.exceedance(above=60).value == seen / 930
    assert x.unc.exceedance(above=60, count=True, fill=0).value == seen
    assert x.unc.exceedance(above=60, count=True, fill=1).value == seen + 30
    assert x.unc.exceedance(above=60, of="period", fill=0).value == pytest.approx(seen / 960)
    filled = x.unc.exceedance(above=60, count=True)
    assert filled.value == pytest.approx(seen * 960 / 930)
    assert filled.u == pytest.approx(np.sqrt(30 * 0.16 * 0.84), rel=0.4)
    for fill in ("linear", "hold", "cycle"):
        assert seen - 3 <= x.unc.exceedance(above=60, count=True, fill=fill).value <= seen + 33
    none = x.unc.exceedance(above=200, count=True)
    assert none.value == 0 < none.u
    assert none.quality == ("gaps",)


def test_no_exceedance_gives_the_binomial_upper_limit():
    x = hours()
    none = x.unc.exceedance(above=200, method="gum")
    upper = scipy.stats.beta.ppf(0.975, 1, 960)
    assert none.interval() == pytest.approx((0, upper))
    assert x.unc.exceedance(below=200, method="gum").interval() == pytest.approx((1 - upper, 1))
    count = x.unc.exceedance(above=200, count=True, of="process", method="gum")
    assert count.interval() == pytest.approx((0, 960 * upper))
    assert none.quality == count.quality == ("short",)
    assert "episodes" in str(none)


def test_flags_are_those_of_the_readings():
    x = hours()
    assert x.unc.exceedance(above=60).quality == ()
    assert "constant" in (x * 0).unc.exceedance(above=60).quality
    x.iloc[[5, 50, 500]] = -9999
    for count in (False, True):
        with pytest.warns(xu.UncertaintyWarning, match="fill value"):
            assert "missing=-9999" in str(x.unc.exceedance(below=40, count=count))


@pytest.mark.parametrize("options", [{}, {"count": True}, {"of": "period", "fill": 0}])
def test_containers_groups_and_dask_agree(options):
    x = hours()
    x.iloc[100:104] = np.nan
    declared = {"units": "ppb", "type_b": [GAIN], "shared": False}
    series = x.unc.declare(**declared)
    one = series.unc.exceedance(above=60, **options)
    frame = pd.DataFrame({"x": x, "y": hours(seed=1)})
    array = xr.DataArray(frame, dims=["time", "site"], name="a").unc.declare(**declared)
    frame = frame.unc.declare(**declared)
    row = frame.unc.exceedance(above=60, **options).loc["x"]
    assert (row["value"], row["u"]) == pytest.approx((one.value, one.u))
    tracked = series.unc.track().unc.exceedance(above=60, **options)
    assert (tracked.value, tracked.u) == pytest.approx((one.value, one.u))
    table = array.to_dataset().unc.exceedance("time", above=60, **options)
    assert float(table["a_u"].sel(site="x")) == pytest.approx(one.u)

    bins = series.unc.resample("10D").exceedance(above=60, **options)
    last = series.iloc[720:].unc.exceedance(above=60, **options)
    assert tuple(bins[["value", "u"]].iloc[-1]) == pytest.approx((last.value, last.u))
    pytest.importorskip("dask")
    lazy = array.chunk(time=300, site=1)
    table = lazy.unc.exceedance("time", above=60, **options)
    assert table["u"].chunks
    assert float(table["u"][0]) == pytest.approx(one.u)
    table = lazy.unc.resample(time="10D").exceedance(above=60, **options)
    np.testing.assert_allclose(table["u"].sel(site="x"), bins["u"])


def test_keys_windows_and_tables():
    x = hours().unc.declare(units="ppb", type_b=[GAIN])
    by_hour = x.unc.groupby(x.index.hour).exceedance(above=60, count=True)
    np.testing.assert_array_equal(by_hour["value"], (x > 60).groupby(x.index.hour).sum())
    assert by_hour.attrs["limit"] == "above 60"
    for options in ({}, {"of": "period"}):
        moving = x.unc.rolling(48).exceedance(above=60, **options)
        np.testing.assert_allclose(moving["value"], (x > 60).rolling(48).mean())
    days = x.unc.resample("D").mean()
    assert days.unc.exceedance(above=52, count=True).value == (days["value"] > 52).sum()
    assert days.unc.exceedance(above=52).value == (days["value"] > 52).mean()
    counts = x.unc.resample("D").exceedance(above=60, count=True).unc.sum()
    whole = x.unc.exceedance(above=60, count=True)
    assert (counts.value, counts.u) == pytest.approx((whole.value, whole.u))


@pytest.mark.parametrize("count", [False, True])
def test_a_result_is_stored(count):
    found = hours().unc.declare(units="ppb", type_b=[GAIN]).unc.exceedance(above=75, count=count)
    for copy in (pickle.loads(pickle.dumps(found)), xu.Estimate.from_json(found.to_json())):
        assert (str(copy), copy.interval()) == (str(found), found.interval())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one limit"),
        ({"above": 1, "below": 0}, "one limit"),
        ({"above": np.nan}, "not finite"),
        ({"above": "3 V"}, "has no units"),
        ({"above": 1, "count": True, "fill": 40}, "0 for no"),
        ({"above": 1, "count": True, "fill": hours()}, "0 for no"),
        ({"above": 1, "of": "repeat"}, "period"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        hours().unc.exceedance(**options)


def test_a_direction_has_no_exceedance():
    with pytest.raises(ValueError, match="direction"):
        hours().unc.declare(period=360).unc.exceedance(above=60)


@pytest.mark.parametrize(("r", "n"), [(0, 200), (0.8, 900)])
def test_the_interval_of_a_rare_share_holds(r, n):
    noise = np.random.default_rng(2).standard_normal((n + 100, 600))
    x = scipy.signal.lfilter([np.sqrt(1 - r**2)], [1, -r], noise, axis=0)[100:]
    normal = scipy.stats.norm
    table = pd.DataFrame(np.exp(x / 2)).unc.exceedance(above=np.exp(normal.isf(0.02) / 2))
    some, none = table[table["value"] > 0], table[table["value"] == 0]
    z = normal.ppf(some["value"])
    held = (abs(z - normal.ppf(0.02)) <= some["expanded"] / normal.pdf(z)).sum()
    assert 0.92 <= (held + (none["expanded"] >= 0.02).sum()) / 600 <= 0.98


def test_the_floor_is_the_error_of_a_normal_tail():
    """One reading of 400 lies beyond the limit, and independent ones give φ(z)·√((1 + z²/2)/n)."""
    x = np.random.default_rng(4).standard_normal(400)
    z = scipy.stats.norm.isf(1 / 400)
    readings = Batch.of(np.exp(x)[None])
    (floor,), _ = _floor(readings, np.array([z]), Settings(Method("gum")))
    assert floor == pytest.approx(scipy.stats.norm.pdf(z) * np.sqrt((1 + z**2 / 2) / 400), rel=0.02)


def test_a_long_white_record_has_the_binomial_uncertainty():
    x = pd.Series(np.random.default_rng(3).standard_normal(200_000))
    share = x.unc.exceedance(above=2)
    assert share.u == pytest.approx(np.sqrt(share.value * (1 - share.value) / len(x)), rel=0.1)


def test_hours_of_nitrogen_dioxide_at_marylebone_road(data):
    path = data / "sensors" / "marylebone_hourly.csv.gz"
    no2 = pd.read_csv(path, index_col="date", parse_dates=True).loc["2003", "no2"]
    no2 = no2.unc.declare(units="ppb", type_b=[GAIN])
    count = no2.unc.exceedance(above="104.6 ppb", count=True, fill=0)
    assert count.value == 464
    assert count.u == pytest.approx(125, abs=5)
