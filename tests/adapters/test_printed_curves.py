import html
import pickle

import numpy as np
import pandas as pd
import pytest
from simulated import timed

import xr_uncert  # noqa: F401


def prints(table):
    return repr(table), html.unescape(table._repr_html_())


def alternating(dev, interval="1 s"):
    """Its Allan deviation at the interval is ``dev``."""
    values = np.resize([0, dev * 2**0.5], 256)
    return pd.Series(values).unc.declare(units="V", interval=interval)


@pytest.mark.parametrize("dev", [1.2345e-12, 1.2345e-6, 1.2345e-4])
def test_an_allan_table_prints_its_units_and_digits(dev):
    table = alternating(dev).unc.allan(taus=[1, 3])
    through_xarray = alternating(dev).unc.to_xarray().unc.allan().unc.to_pandas()
    for part in (table, table.head(1), table.reset_index()[["dev"]], through_xarray):
        for text in prints(part):
            assert f"{dev:.4e}" in text
            assert " in V" in text
    assert repr(table).endswith("\ntau in s; dev, lower, upper in V")
    assert list(table) == ["m", "dev", "lower", "upper", "edf", "alpha", "terms"]
    assert table["dev"].iloc[0] == pytest.approx(dev, rel=1e-9, abs=0)


def test_small_steps_keep_their_digits():
    assert "\n1.2500e-06 " in repr(alternating(1, "800 kHz").unc.allan())


@pytest.mark.parametrize(
    ("method", "note"),
    [
        ("acf", "lag in s"),
        ("noise", "tau in s"),
        ("floor", "tau in s"),
        ("psd", "frequency in Hz; psd, lower, upper of 'a' in V²/Hz; psd, lower, upper of 'b' in"),
        ("allan", "dev, lower, upper of 'b' in K"),
    ],
)
def test_curves_of_channels_and_groups_print_their_units(rng, method, note):
    frame = pd.DataFrame({"a": timed(1e-6 * rng.normal(size=256)), "b": 1.0}).assign(
        b=rng.normal(size=256)
    )
    frame = frame.unc.declare(units={"a": "V", "b": "K"})
    for text in prints(getattr(frame.unc, method)()):
        assert note in text
    assert note.partition(";")[0][-4:] in repr(getattr(frame.unc.coarsen(128), method)())


def test_a_long_table_prints_its_units(rng):
    times = np.tile(pd.date_range("2026", periods=64, freq="s"), 2)
    long = pd.DataFrame({"t": times, "c": np.repeat(["a", "b"], 64), "y": rng.normal(size=128)})
    long = long.unc.declare(time="t", channel="c", units={"y": "V"})
    assert repr(long.unc.allan()).endswith("tau in s; dev, lower, upper in V")
    assert repr(long.unc.floor()).endswith("dev in V; tau in s")


def test_changed_numbers_print_no_units():
    table = alternating(2.0).unc.allan(taus=[1, 3])
    assert " in V" not in repr(table * 1000)
    assert repr(table.assign(dev=table["dev"] * 1000)).endswith("; lower, upper in V")
    assert len(pd.concat([table, alternating(3.0).unc.allan(taus=[1, 3])])) == 4


def test_a_curve_is_saved_as_a_dataframe():
    table = alternating(1e-9).unc.allan()
    again = pickle.loads(pickle.dumps(table))
    assert type(again) is pd.DataFrame
    pd.testing.assert_frame_equal(again, table)
