import numpy as np
import pandas as pd
import pytest
from pytest import approx

import xr_uncert as xu


def rising(step, units="K"):
    """Rise by 3.25 a step, with a wiggle that has no slope."""
    times = pd.Timestamp("2000") + pd.Timedelta(step) * pd.Index(np.arange(20))
    values = 3.25 * np.arange(20) + np.tile([1, -1, -1, 1], 5)
    return pd.DataFrame({"a": values, "b": values}, times).unc.declare(units=units)


@pytest.mark.parametrize("units", ["K", "kg N/ha", {"a": "K", "b": "m"}])
@pytest.mark.parametrize(("step", "time"), [("8766h", "year"), ("24h", "day"), ("1h", "hour")])
def test_trends_print_per_a_time_that_suits_the_record(step, time, units):
    table = rising(step, units).unc.trend(method="gum")
    for text in (repr(table), table._repr_html_(), repr(table[["value", "u", "units"]].tail(1))):
        assert "3.250" in text
        assert f"/{time}" in text
    assert table["value"].tolist() == approx([3.25 / pd.Timedelta(step).total_seconds()] * 2)
    assert table["units"].str.endswith("/s").all()


def test_trends_in_bins_suit_the_bins():
    text = repr(rising("3h").unc.resample("12h").trend(method="gum"))
    assert "1.08" in text or "1.1" in text
    assert "'K/hour'" in text


def test_a_components_column_is_shown_in_the_units_of_the_rest():
    gain = {"a": [xu.normal(u="10 %", relative=True, name="gain")]}
    table = rising("8766h").unc.declare(type_b=gain).unc.trend()
    with pd.option_context("display.max_columns", None, "display.width", 300):
        assert "e-0" not in repr(table)


def test_changed_or_converted_trends_print_as_they_are():
    table = rising("8766h").unc.trend(method="gum")
    for changed in (table[["value", "u"]] * 31557600, table.unc.to("K/yr")):
        assert "3.250" in repr(changed)
        assert "shown" not in repr(changed)
    assert "year" not in repr(table.unc.to("K/s"))
