"""Our groups are the library's own: their labels, their counts and their values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def log(seed):
    rng = np.random.default_rng(seed)
    minutes = np.sort(rng.choice(6000, 60, replace=False))
    return pd.DataFrame(
        {
            "time": pd.Timestamp("2026-03-27 01:00") + pd.to_timedelta(minutes, "min"),
            "sensor": rng.choice(["b", "a", "c"], 60),
            "site": pd.Categorical(rng.choice(np.array(["y", "x", None]), 60), ["z", "y", "x"]),
            "run": rng.choice([2, 1, np.nan], 60),
            "v": np.where(rng.random(60) < 0.1, np.nan, rng.normal(size=60)),
        }
    )


def assert_like(table, grouped):
    assert table.index.equals(grouped.mean().index)
    np.testing.assert_array_equal(table["n"], grouped.count())
    np.testing.assert_allclose(table["value"], grouped.mean())


@settings(max_examples=80)
@given(
    seed=st.integers(0, 99),
    keys=st.lists(
        st.sampled_from(["sensor", "site", "run", "day"]), min_size=1, max_size=3, unique=True
    ),
    options=st.fixed_dictionaries(dict.fromkeys(["observed", "dropna", "sort"], st.booleans())),
)
def test_groupby(seed, keys, options):
    def by():
        return [pd.Grouper(key="time", freq="1D") if key == "day" else key for key in keys]

    frame = log(seed)[["time", *(key for key in keys if key != "day"), "v"]]
    assert_like(frame.unc.groupby(by(), **options).mean()["v"], frame.groupby(by(), **options)["v"])


@settings(max_examples=60)
@given(
    seed=st.integers(0, 99),
    rule=st.sampled_from(["7h", "1D", "2D", "W", "ME", "MS"]),
    zone=st.sampled_from([None, "Europe/Oslo"]),
    options=st.fixed_dictionaries(
        {}, optional=dict.fromkeys(["closed", "label"], st.sampled_from(["left", "right"]))
    ),
    origin=st.sampled_from([{}, {"origin": "start"}, {"origin": "end"}, {"offset": "90min"}]),
)
def test_resample(seed, rule, zone, options, origin):
    series = log(seed).set_index("time")["v"]
    options |= origin if rule == "7h" else {}
    zoned = series.tz_localize("UTC").tz_convert(zone)
    assert_like(zoned.unc.resample(rule, **options).mean(), zoned.resample(rule, **options))
    table = series.to_xarray().unc.resample(time=rule, **options).mean()
    assert_like(table.drop_dims("bnds").to_pandas(), series.resample(rule, **options))


def test_on_names_the_column_though_the_index_has_that_name_too():
    frame = log(0)[["time", "v"]]
    frame.index = pd.DatetimeIndex(frame["time"] + pd.Timedelta("13h"), name="time")
    assert_like(
        frame.unc.resample("1D", on="time").mean()["v"], frame.resample("1D", on="time")["v"]
    )
