import dask
import numpy as np
import pandas as pd
import pytest
from simulated import timed

import xr_uncert as xu

ORDERS = {"ABBA": [0, 1, 1, 0], "ABA": [0, 1, 0]}
RHYTHMS = [
    ("ABBA", [10, 10, 10, 10]),
    ("ABBA", [40, 10, 40, 10]),
    ("ABBA", [10, 10, 10, 20]),
    ("ABBA", [10, 10, 10, 100]),
    ("ABBA", [25, 10, 25, 70]),
    ("ABA", [10, 10, 10]),
    ("ABA", [40, 40, 10]),
    ("ABA", [10, 10, 60]),
]


def comparison(rng, pattern, rhythm, count=8, pauses=(), jitter=0.0, noise=0.01, difference=5.0):
    """With a drift in time. ``pauses`` maps a row to the seconds of delay before it."""
    steps = np.r_[0.0, np.tile(rhythm, count)[:-1]]
    steps[1:] += jitter * rng.normal(size=len(steps) - 1)
    for row, seconds in dict(pauses).items():
        steps[row] += seconds
    times = steps.cumsum()
    values = difference * np.tile(ORDERS[pattern], count) + 0.01 * times
    index = pd.Timestamp("2026-03-01") + pd.to_timedelta(times, "s")
    return pd.Series(values + noise * rng.normal(size=len(times)), index.rename("time"), name="x")


def spoilt(count, *cycles, difference=5.0):
    return np.where(np.isin(np.arange(count), cycles), np.nan, difference)


@pytest.mark.parametrize(("pattern", "order"), [("ABBA", [0, 1, 1, 0]), ("ABA", [0, 1, 0])])
def test_cycles_cancel_a_linear_drift(pattern, order):
    size = len(order)
    differences = timed(2.5 * np.tile(order, 5) + 0.3 * np.arange(5 * size), "10s").unc.cycles(
        pattern
    )
    np.testing.assert_allclose(differences, 2.5)
    assert differences.index[0] == pd.Timestamp("2026-03-01") + pd.Timedelta(5 * (size - 1), "s")
    assert differences.unc.sampling().interval.m_as("s") == 10 * size


def test_a_missing_reading_shifts_no_later_cycle():
    readings = timed(np.tile([0.0, 1, 1, 0], 6) * np.repeat(np.arange(6), 4))
    absent = readings.drop(readings.index[9])
    for damaged in (absent, absent.reindex(readings.index), absent.to_xarray()):
        np.testing.assert_array_equal(damaged.unc.cycles("ABBA"), [0, 1, np.nan, 3, 4, 5])


def test_cycles_cancel_an_offset_keep_a_gain_and_give_a_difference():
    type_b = [xu.normal(u="0.5 K"), xu.normal(u=0.01, relative=True)]
    readings = timed(np.tile([20.0, 22, 22, 20], 3)).unc.declare(units="degC", type_b=type_b)
    mean = readings.unc.cycles("ABBA").unc.mean()
    assert mean.value.m_as("K") == pytest.approx(2)
    assert mean.u_b.m_as("K") == pytest.approx(0.02)


@pytest.mark.parametrize(
    "steps", [[10] * 5 + [20] + [10] * 9, [40, 10] * 7 + [40]], ids=["pause", "slow swaps"]
)
def test_four_exact_cycles_survive_unequal_steps(steps):
    readings = pd.Series([0.0, 5, 5, 0] * 4, pd.to_timedelta(np.cumsum([0, *steps]), "s"))
    assert readings.unc.cycles("ABBA").tolist() == [5] * 4


@pytest.mark.parametrize("jitter", [0, 0.4])
@pytest.mark.parametrize(("pattern", "rhythm"), RHYTHMS)
class TestRhythms:
    def test_a_rhythm_loses_no_cycle(self, rng, pattern, rhythm, jitter):
        readings = comparison(rng, pattern, rhythm, jitter=jitter)
        np.testing.assert_allclose(readings.unc.cycles(pattern), spoilt(8), atol=0.1)

    # In the first and last steps, and for a pause as long as a cycle, the doubt is real.
    @pytest.mark.filterwarnings("ignore:The step in")
    @pytest.mark.parametrize("seconds", [10, 40, 1234])
    def test_a_pause_anywhere_loses_no_cycle(self, rng, pattern, rhythm, jitter, seconds):
        for row in range(1, 4 * len(rhythm)):
            readings = comparison(rng, pattern, rhythm, 4, {row: seconds}, jitter)
            np.testing.assert_allclose(
                readings.unc.cycles(pattern), spoilt(4), atol=0.1, err_msg=f"row {row}"
            )

    def test_a_lost_row_spoils_only_its_cycle(self, rng, pattern, rhythm, jitter):
        readings = comparison(rng, pattern, rhythm, jitter=jitter, difference=-5)
        for row in range(1, 3 * len(rhythm)):
            np.testing.assert_allclose(
                readings.drop(readings.index[row]).unc.cycles(pattern),
                spoilt(8, row // len(rhythm), difference=-5),
                atol=0.1,
                err_msg=f"row {row}",
            )

    def test_pauses_and_lost_rows_are_told_apart_at_length(self, rng, pattern, rhythm, jitter):
        readings = comparison(rng, pattern, rhythm, 2000, {6: 10, 999: 10, 5001: 10}, jitter, 0.1)
        lost = np.array([17, 18, 2000, 5555])
        np.testing.assert_allclose(
            readings.drop(readings.index[lost]).unc.cycles(pattern),
            spoilt(2000, *lost // len(rhythm)),
            atol=0.6,
        )


def test_the_pause_after_each_cycle_may_vary(rng):
    pauses = {row: rng.uniform(30, 600) for row in range(4, 80, 4)}
    readings = comparison(rng, "ABBA", [10] * 4, 20, pauses)
    differences = readings.drop(readings.index[[21, 43]]).unc.cycles("ABBA")
    np.testing.assert_allclose(differences, spoilt(20, 5, 10), atol=0.1)


@pytest.mark.parametrize("scale", [1e-18, 1e9])
def test_one_clear_channel_settles_it_for_all(rng, scale):
    clear = comparison(rng, "ABBA", [10] * 4, pauses={6: 10})
    frame = pd.DataFrame({"noise": rng.normal(size=32), "stuck": 1.0, "clear": scale * clear})
    differences = frame.drop(frame.index[21]).unc.cycles("ABBA")
    np.testing.assert_allclose(differences["clear"] / scale, spoilt(8, 5), atol=0.1)


def test_a_difference_lost_in_the_noise_leaves_a_doubt(rng):
    for _ in range(20):
        readings = comparison(rng, "ABBA", [10] * 4, pauses={6: 10}, noise=1, difference=0)
        with pytest.warns(xu.UncertaintyWarning, match="taken as a pause.*lost rows as NaN"):
            readings.unc.cycles("ABBA")


def test_a_gap_of_a_whole_cycle_leaves_a_doubt(rng):
    with pytest.warns(xu.UncertaintyWarning, match="taken as a pause"):
        comparison(rng, "ABBA", [10] * 4, pauses={6: 40}).unc.cycles("ABBA")


def test_lazy_values_are_not_read_to_settle_it(rng):
    def refuse(*args, **options):
        raise AssertionError("computed")

    readings = comparison(rng, "ABBA", [10] * 4)
    lazy = readings.drop(readings.index[9]).to_xarray().chunk(time=8)
    doubt = pytest.warns(xu.UncertaintyWarning, match="lazy.*taken as 1 lost row")
    with dask.config.set(scheduler=refuse), doubt:
        differences = lazy.unc.cycles("ABBA")
    np.testing.assert_allclose(differences, spoilt(8, 2), atol=0.1)


def test_stamps_at_random_are_refused(rng):
    index = pd.to_timedelta(rng.exponential(10, 200).cumsum(), "s")
    with pytest.raises(ValueError, match="no repeating rhythm"):
        pd.Series([0.0, 5, 5, 0] * 50, index).unc.cycles("ABBA")


def in_turn(rng, order, size, difference=5.0, noise=0.1):
    is_test = np.resize([letter == "B" for letter in order], size)
    return pd.Series(difference * is_test + noise * (rng.normal(size=size) + 0.3 * np.arange(size)))


@pytest.mark.parametrize(("size", "noise"), [(12, 0), (12, 0.05), (60, 0.5), (1200, 3)])
@pytest.mark.parametrize(
    ("order", "pattern"),
    [("AB", "ABA"), ("AB", "RTTR"), ("ABBA", "RTR"), ("ABA", "ABBA")],
)
def test_readings_in_another_order_warn(rng, order, pattern, size, noise):
    with pytest.warns(xu.UncertaintyWarning, match=f"contradict.*go {' '.join(order)}"):
        in_turn(rng, order, size, noise=noise).unc.cycles(pattern)


@pytest.mark.parametrize(
    ("order", "pattern"), [("BBAA", "ABBA"), ("BAA", "ABA"), ("ABABA", "ABA"), ("ABBBA", "ABBA")]
)
def test_a_late_start_or_a_longer_cycle_warns(rng, order, pattern):
    with pytest.warns(xu.UncertaintyWarning, match="first row starts a cycle"):
        in_turn(rng, order, 24).unc.cycles(pattern)


@pytest.mark.parametrize("pattern", ["ABA", "ABBA"])
def test_a_row_lost_without_stamps_warns(rng, pattern):
    slipped = in_turn(rng, pattern, 600).drop(570).reset_index(drop=True)
    with pytest.warns(xu.UncertaintyWarning, match="lost rows are NaN"):
        slipped.unc.cycles(pattern)


def test_lazy_readings_in_another_order_warn_when_computed(rng):
    lazy = timed(in_turn(rng, "AB", 60).to_numpy()).to_xarray().chunk(20).unc.cycles("ABA")
    with pytest.warns(xu.UncertaintyWarning, match="contradict"):
        lazy.compute(scheduler="synchronous")


def test_the_cure_for_alternating_readings_gives_the_difference(rng):
    readings = timed(in_turn(rng, "AB", 40, noise=0.01).to_numpy())
    np.testing.assert_allclose(readings[np.arange(40) % 4 != 3].unc.cycles("ABA"), 5, atol=0.1)


@pytest.mark.parametrize("pattern", ["ABA", "ABBA"])
@pytest.mark.parametrize("difference", [0, 1, 30])
@pytest.mark.parametrize("count", [4, 20, 300])
def test_the_right_order_is_quiet_under_noise_and_drift(rng, pattern, difference, count):
    size = count * len(pattern)
    white, along = rng.normal(size=(5, size)), np.linspace(0, 1, size)
    errors = {
        "white": white[0],
        "walk": white[1].cumsum(),
        "warming": white[2] + 50 * np.exp(-4 * along),
        "outliers": white[3] + 100 * (rng.random(size) < 0.03),
        "rounded": np.rint(0.4 * white[4]),
    }
    signal = in_turn(rng, pattern, size, difference, noise=0)
    differences = pd.DataFrame(errors).add(signal, axis=0).unc.cycles(pattern)
    assert differences["white"].mean() == pytest.approx(difference, abs=5 / count**0.5)
