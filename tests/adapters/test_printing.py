import pickle

import pandas as pd
import pytest
from simulated import timed

VALUE = 10.123456789


@pytest.fixture
def frame():
    return pd.DataFrame({"a": timed([VALUE - 0.0012, VALUE + 0.0012] * 200, "30min"), "b": 1.0})


def test_each_value_prints_rounded_to_its_u(frame):
    hours = frame["a"].unc.resample("1h").mean()
    tables = [
        hours,
        hours[["value", "u"]].tail(),
        frame[:2].unc.mean(),
        hours.unc.to_xarray().unc.to_pandas(),
        frame.unc.resample("1h").mean(),
        frame.unc.to_xarray().unc.resample(time="1h").mean().unc.to_pandas(),
    ]
    for table in tables:
        for text in (repr(table), table._repr_html_()):
            assert "10.1235" in text
            assert "10.12345" not in text
    assert hours["value"].iloc[0] == pytest.approx(VALUE, abs=1e-12)
    assert "10.12345678" in hours.to_csv()
    assert "10.123457" in repr(hours.round(6))


def test_a_table_is_saved_and_compared_as_a_dataframe(frame, tmp_path):
    table = frame["a"].unc.resample("1D").mean()
    table.to_parquet(tmp_path / "table.parquet")
    pd.testing.assert_frame_equal(
        pd.read_parquet(tmp_path / "table.parquet"),
        table,
        check_freq=False,
        check_dtype=False,
        check_index_type=False,
    )
    again = pickle.loads(pickle.dumps(table))
    assert type(again) is pd.DataFrame
    assert again.unc.mean().u == table.unc.mean().u


@pytest.mark.parametrize("option", [("float_format", "{:.8f}".format), ("precision", 8)])
def test_the_digits_that_pandas_was_told_to_show_are_shown(frame, option):
    with pd.option_context(f"display.{option[0]}", option[1]):
        assert "10.12345679" in repr(frame.unc.mean()[["value", "u"]])
