import allantools
import numpy as np
import pandas as pd
import pytest
from scipy import signal
from simulated import ar, power_law, power_law_filter, records, timed

import xr_uncert as xu

KINDS = ["adev", "oadev", "mdev", "tdev", "hdev", "ohdev", "totdev"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("data", "theirs"), [("frequency", "freq"), ("phase", "phase")])
@pytest.mark.parametrize("n", [777, 300_000])
def test_deviations_equal_allantools(rng, kind, data, theirs, n):
    x, taus = ar(rng, 0.5, n), [0.5, 1.5, 8, 50]
    table = timed(x, "500ms").unc.allan(kind=kind, data=data, taus=taus)
    _, dev, _, terms = getattr(allantools, kind)(x, rate=2, data_type=theirs, taus=taus)
    np.testing.assert_allclose(table["dev"], dev, rtol=1e-9)
    assert table["terms"].tolist() == terms.tolist()


def true_deviation(alpha, n, m):
    """The norm of the filter from white noise to a difference of two averages."""
    response = np.convolve(power_law_filter(alpha, 2 * n), np.repeat([1, -1], m) / m)[: 2 * n]
    return np.sqrt(response @ response / 2)


def held(table, alpha, n):
    truth = np.array([true_deviation(alpha, n, m) for m in table["m"][0].to_numpy()])
    return 100 * ((table["lower"] <= truth) & (truth <= table["upper"])).mean("record")


@pytest.mark.parametrize("alpha", [2, 0, -1, -2])
def test_bounds_hold_the_true_deviation(rng, alpha):
    table = records(power_law(rng, alpha, 1000, 2048)).unc.allan().sel(tau=slice(32))
    assert 90 <= held(table, alpha, 2048).min() <= held(table, alpha, 2048).max() <= 99
    assert (table["alpha"].isel(tau=0) == alpha).mean() > 0.95


@pytest.mark.parametrize("pattern", ["scattered", "blocks"])
def test_bounds_hold_with_a_tenth_missing(rng, pattern):
    x = rng.normal(size=(600, 2048))
    x[:, rng.permutation(2048)[:205] if pattern == "scattered" else np.arange(2048) % 410 > 368] = (
        np.nan
    )
    table = records(x).unc.allan()
    shares = held(table.sel(tau=slice(32)), 0, 2048)
    assert 90 <= shares.min() <= shares.max() <= 99
    assert table["dev"].sel(tau=256).notnull().mean() > 0.95
    assert (table["dev"].sel(tau=256) ** 2).mean() == pytest.approx(1 / 256, rel=0.1)


def test_gaps_do_not_inflate_phase_noise(rng):
    x = np.diff(rng.normal(size=20_001))
    table = timed(np.where(rng.random(20_000) < 0.1, np.nan, x)).unc.allan()
    assert (table["lower"] < 1.3 * 3**0.5 / table["m"]).all()


@pytest.mark.parametrize("kind", ["adev", "oadev", "mdev", "hdev", "ohdev"])
@pytest.mark.parametrize("alpha", [0, -2])
def test_edf_equals_greenhall_and_riley(rng, kind, alpha):
    row = timed(power_law(rng, alpha, 1, 40_000)[0]).unc.allan(kind=kind, taus=[64]).iloc[0]
    edf = allantools.edf_greenhall(
        int(row["alpha"]), 2 + ("h" in kind), 64, 40_001, kind[0] in "om", kind == "mdev"
    )
    assert row["edf"] == pytest.approx(edf, rel=0.02)


def test_only_complete_terms_are_used():
    row = pd.Series([1, 3, np.nan, 2, 6, 4]).unc.allan().iloc[0]
    assert (row["dev"], row["terms"]) == (pytest.approx(2), 3)


def test_an_oscillator_read_in_hertz_loses_no_digits(rng):
    hertz = 1e7 + 1e-5 * rng.normal(size=100_000)
    np.testing.assert_allclose(
        timed(hertz).unc.allan()["dev"], timed(hertz - 1e7).unc.allan()["dev"], 1e-9
    )


@pytest.mark.parametrize("kind", KINDS)
def test_channels_and_groups_equal_series(rng, kind):
    x = ar(rng, 0.5, 3, 600)
    x[1, 100:110] = x[2, -40:] = np.nan
    table = records(x).unc.allan(kind=kind, taus=[1, 4, 32])
    for i, row in enumerate(x):
        alone = timed(row).unc.allan(kind=kind, taus=[1, 4, 32])
        for column in alone:
            np.testing.assert_allclose(table[column][i], alone[column], rtol=1e-9)
    halves = timed(x[1]).unc.resample("5min").allan(kind=kind)
    pd.testing.assert_frame_equal(
        halves.loc["2026-03-01 00:05"], timed(x[1, 300:]).unc.allan(kind=kind)
    )


@pytest.mark.parametrize(
    ("units", "options", "expected", "factor"),
    [
        ("degC", {}, "K", 1),
        ("ns", {"data": "phase"}, "1", 1e-9),
        ("ns", {"data": "phase", "kind": "tdev"}, "ns", 1),
        ("V", {"kind": "tdev"}, "V*s", 1),
    ],
)
def test_deviations_have_the_right_units(rng, units, options, expected, factor):
    readings = timed(rng.normal(size=50))
    table = readings.unc.declare(units=units).unc.allan(**options)
    assert xu.normal(u=1, units=table.attrs["units"]).u.m_as(expected) == pytest.approx(1)
    np.testing.assert_allclose(table["dev"], factor * readings.unc.allan(**options)["dev"])


def test_ladders_of_taus(rng):
    readings = timed(rng.normal(size=100), "10s")
    assert readings.unc.allan()["m"].tolist() == [1, 2, 4, 8, 16, 32]
    assert readings.unc.allan(taus="decade")["m"].tolist() == [1, 2, 4, 10, 20, 40]
    assert readings.unc.allan(taus="all")["m"].tolist() == list(range(1, 50))
    assert readings.unc.allan(taus=["1 min", pd.Timedelta("2min")]).index.tolist() == [60, 120]
    with pytest.raises(ValueError, match="too short"):
        readings.unc.allan(taus=["1 h"])
    with pytest.raises(ValueError, match="multiples of the interval"):
        readings.unc.allan(taus=["1 s"])


def test_listed_taus_are_rounded_to_whole_intervals(rng):
    table = timed(rng.normal(size=100)).unc.allan(taus=np.logspace(-1, 3, 20))
    assert table.index.tolist() == [1, 2, 3, 5, 8, 13, 21, 34]


def test_a_request_that_cannot_finish_is_refused():
    with pytest.raises(ValueError, match="would not finish"):
        pd.Series(np.arange(1e6)).unc.allan(taus="all")


@pytest.mark.parametrize(
    ("alpha", "word"),
    [(0, "white frequency"), (-1, "flicker frequency"), (-2, "random-walk frequency")],
)
def test_three_methods_find_the_noise_type(rng, alpha, word):
    table = records(power_law(rng, alpha, 40, 8192)).unc.noise()
    assert (table["type"].sel(tau=1) == word).all()
    for name, tau in (("alpha_lag1", 1), ("alpha_b1", 16), ("alpha_slope", 16)):
        assert table[name].sel(tau=tau).median() == pytest.approx(alpha, abs=0.25)


def test_b1_and_durbin_watson_follow_their_definitions(rng):
    x = ar(rng, 0.4, 500)
    table, deviations = timed(x).unc.noise(), x - x.mean()
    row = table.iloc[0]
    assert row["durbin_watson"] == pytest.approx((np.diff(x) ** 2).sum() / (deviations**2).sum())
    assert row["b1"] == pytest.approx(x.var(ddof=1) / (np.diff(x) ** 2 / 2).mean())
    assert table["alpha_lag1"].isna().tolist() == (table["points"] < 64).tolist()


def test_a_floor_is_found_where_white_noise_meets_a_random_walk(rng):
    x = rng.normal(size=50_000) + (3**0.5 / 256) * rng.normal(size=50_000).cumsum()
    readings = timed(x).unc.declare(units="V")
    floor = readings.unc.floor()
    assert floor.reached
    assert 128 <= floor.tau.m_as("s") <= 512
    assert floor.dev.m_as("V") == pytest.approx((2 / 256) ** 0.5, rel=0.15)
    assert readings.unc.duration_for("250 mV").m_as("s") == pytest.approx(16, rel=0.1)
    with pytest.raises(ValueError, match=r"never reach.*floor"):
        readings.unc.duration_for("10 mV")


@pytest.mark.parametrize("r", [0, 0.9])
def test_stationary_noise_has_no_floor(rng, r):
    assert records(ar(rng, r, 200, 8000)).unc.floor()["reached"].mean() <= 0.15


def test_duration_allows_for_correlation_and_type_b(rng):
    channels = records(ar(rng, 0.8, 100, 5000))
    assert channels.unc.duration_for(0.001)["duration"].median() == pytest.approx(9e6, rel=0.1)
    readings = channels[0]
    with pytest.raises(ValueError, match="Type B"):
        readings.unc.declare(type_b=[xu.normal(u=0.01)]).unc.duration_for(0.001)


@pytest.mark.parametrize("segment", [64, 101])
def test_psd_equals_scipy(rng, segment):
    x = ar(rng, 0.6, 2000)
    table = timed(x, "100ms").unc.declare(units="V").unc.psd(segment=segment)
    frequency, density = signal.welch(x, 10, nperseg=segment)
    np.testing.assert_allclose(table.index, frequency[1:])
    np.testing.assert_allclose(table["psd"], density[1:])
    assert xu.normal(u=1, units=table.attrs["units"]).u.m_as("V**2/Hz") == 1


def test_psd_bounds_hold_with_a_gap(rng):
    x = rng.normal(size=(100, 2000))
    x[:, 700:750] = np.nan
    table = records(x).unc.psd().isel(frequency=slice(2, -1))
    assert ((table["lower"] < 2) & (table["upper"] > 2)).mean() == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize("n", [2**18, 2**18 + 4095, 2**18 + 4096, 400_123])
@pytest.mark.parametrize("gaps", [[], [slice(70_000, 70_010), 200_000], [slice(5, None, 23)]])
def test_the_fast_path_of_a_long_record_equals_the_definition(rng, n, gaps):
    x = ar(rng, 0.5, n) + 1e-3 * np.arange(n)
    for gap in gaps:
        x[gap] = np.nan
    table = pd.Series(x).unc.allan()
    sums = x
    for m in table["m"]:
        terms = (sums[m:] - sums[:-m])[~np.isnan(sums[m:] + sums[:-m])]
        if len(terms) >= 8 * m or not gaps:
            assert table.loc[m, "terms"] == len(terms)
            assert table.loc[m, "dev"] == pytest.approx(np.sqrt(np.mean(terms**2) / 2) / m, 1e-10)
        sums = sums[m:] + sums[:-m]
    both = records(np.array([x, x])).unc.allan(taus=[*table["m"], 3]).sel(tau=table.index)
    np.testing.assert_allclose(table["dev"], both["dev"][0], rtol=1e-9)


@pytest.mark.parametrize("kind", ["mdev", "ohdev"])
def test_long_records_by_octaves_agree_with_allantools(kind, rng):
    values = rng.normal(size=300_001) + rng.normal(size=300_001).cumsum() / 100
    ours = pd.Series(values).unc.allan(kind=kind)
    _, dev, _, terms = getattr(allantools, kind)(
        values, data_type="freq", taus=ours.index.to_numpy()
    )
    assert ours["dev"].to_numpy() == pytest.approx(dev, rel=1e-7)
    assert ours["terms"].tolist() == terms.tolist()


@pytest.mark.parametrize("kind", ["oadev", "adev", "mdev", "ohdev", "totdev"])
def test_channels_with_different_gaps_equal_each_alone(kind, rng):
    frame = pd.DataFrame(rng.normal(size=(400, 6))).mask(
        rng.random((400, 6)) < [0, 0, 0.02, 0.05, 0.1, 0.1]
    )
    frame.iloc[:7, 1] = frame.iloc[-30:, 2] = frame.iloc[:3, 3] = np.nan
    together = frame.unc.allan(kind=kind)
    for name in frame:
        alone = frame[name].unc.allan(kind=kind)
        np.testing.assert_allclose(together[name].loc[alone.index], alone)
