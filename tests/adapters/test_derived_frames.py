"""A frame that is derived from a table prints rounded only while it holds the table's results."""

import warnings

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def readings(rng):
    return pd.Series(rng.normal(10, 1, 240), pd.date_range("2026", periods=240, freq="min"))


@pytest.fixture
def table(readings):
    return readings.unc.resample("1h").mean()[["value", "u"]]


@pytest.mark.parametrize(
    "derive",
    [
        lambda x: x.corr(),
        lambda x: x.cov(),
        lambda x: x.describe(),
        lambda x: x.rank(),
        lambda x: x.diff(),
        lambda x: x.cumsum(),
        lambda x: x.agg(["mean", "std"]),
        lambda x: x.rolling(2).mean(),
        lambda x: x.groupby([0, 0, 1, 1]).mean(),
        lambda x: x**2,
        np.log,
    ],
)
def test_other_numbers_print_as_pandas_prints_them(table, derive):
    found, expected = derive(table), derive(pd.DataFrame(table))
    assert repr(found) == repr(expected)
    assert found._repr_html_() == expected._repr_html_()


@pytest.mark.parametrize(
    "move",
    [
        lambda x, other: x.sort_values("u").reset_index(),
        lambda x, other: x.rename(columns={"value": "T", "u": "T_u"}),
        lambda x, other: x.reindex(x.index.shift(-1, "h")),
        lambda x, other: x * 1000 / 1000,
        lambda x, other: x.assign(site="A").copy(),
        lambda x, other: pd.concat([x, other]),
        lambda x, other: pd.concat({"a": other, "b": x}, axis=1),
        lambda x, other: x.join(pd.Series(1, x.index, name="site")),
        lambda x, other: x.reset_index().merge(pd.DataFrame({"index": x.index, "site": 1})),
    ],
)
def test_results_that_were_only_moved_stay_rounded(readings, table, move):
    other = (readings + 1).unc.resample("1h").mean()[["value", "u"]]
    text, first = repr(move(table, other)), table["value"].iloc[0]
    assert f"{first:.2f} " in text
    assert f"{first:.6f}" not in text


@pytest.mark.skipif(
    pd.__version__ in ("2.2.0", "2.2.1"), reason="these warn of every subclass of DataFrame"
)
def test_pandas_has_nothing_to_warn_of(readings, table):
    curve = readings.unc.allan()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for frame in (table, curve):
            assert type(frame.head(2).copy().sort_index()) is type(frame)
            assert repr(frame.dropna())
