"""pandas' own tests of extension arrays, run on tracked columns."""

import operator
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.tests.extension import base
from pandas.tests.extension.conftest import *  # noqa: F403

import xr_uncert as xu

# The suite of pandas 2 wants 100 cells, and that of pandas 3 wants 10.
LENGTH = 100 if pd.__version__ < "3" else 10


def column(values):
    """Equal values share their error, as the suite takes them to be equal cells."""
    distinct, places = np.unique(values, return_inverse=True)
    return xu.normal(pd.Series(distinct, dtype=float), u=0.1, id="cells").array.take(places)


@pytest.fixture
def dtype():
    return pd.api.types.pandas_dtype("estimate")


@pytest.fixture
def data():
    return column(2 + np.arange(LENGTH) / 64)


@pytest.fixture
def data_for_twos():
    return column([2] * LENGTH)


@pytest.fixture
def data_missing():
    return column([np.nan, 1])


@pytest.fixture
def data_for_sorting():
    return column([2, 3, 1])


@pytest.fixture
def data_missing_for_sorting():
    return column([2, np.nan, 1])


@pytest.fixture
def data_for_grouping():
    return column([2, 2, np.nan, np.nan, 1, 1, 2, 3])


@pytest.fixture
def na_cmp():
    return lambda a, b: np.isnan(a) and np.isnan(b)


def choices(name, values):
    """Make a fixture that pandas keeps in its top conftest, which needs its own test setup."""
    return pytest.fixture(name=name, params=values)(lambda request: request.param)


OPERATORS = ("add", "sub", "mul", "truediv", "floordiv", "pow", "mod")
REDUCTIONS = ("count", "sum", "max", "min", "mean", "prod", "median")
SPREADS = ("std", "var", "sem", "kurt", "skew")
_arithmetic = choices(
    "all_arithmetic_operators", [f"__{r}{x}__" for x in OPERATORS for r in ("", "r")]
)
_comparisons = choices(
    "comparison_op", [getattr(operator, x) for x in ("eq", "ne", "gt", "ge", "lt", "le")]
)
_reductions = choices("all_numeric_reductions", REDUCTIONS + SPREADS)
_every_reduction = choices("all_reductions", [*REDUCTIONS, "all", "any"])
_booleans = choices("all_boolean_reductions", ["all", "any"])
_accumulations = choices("all_numeric_accumulations", ["cumsum", "cumprod", "cummin", "cummax"])
_keys = choices("sort_by_key", [None, lambda x: x])
_nan_is_na = choices("using_nan_is_na", [True])
_copy_on_write = choices("using_copy_on_write", [pd.__version__ >= "3"])
_strings = choices("using_infer_string", [pd.__version__ >= "3"])
_string_dtypes = choices("nullable_string_dtype", ["string[python]"])
_skipna = choices("skipna", [True, False])
_ascending = choices("ascending", [True, False])
_dropna = choices("dropna", [True, False])
_keep = choices("keep", ["first", "last", False])
_na_action = choices("na_action", [None, "ignore"])


def remainder(a, b):
    return a - (a.value // b.value) * b


def assert_same_cells(found, expected):
    """Compare values and errors. ``==`` on Estimates also compares how they were calculated."""
    assert_allclose(found.unc.value, expected.unc.value, rtol=1e-12, atol=1e-12)
    assert np.all((found - expected).unc.u <= 1e-6 * expected.unc.u + 1e-12)


class TestTrackedColumn(base.ExtensionTests):
    remainders: ClassVar = {"__mod__": remainder, "__rmod__": lambda a, b: remainder(b, a)}

    def _supports_reduction(self, ser, op_name):
        return op_name not in SPREADS

    def _supports_accumulation(self, ser, op_name):
        return True

    def check_reduce(self, ser, op_name, skipna):
        options = {} if op_name == "count" else {"skipna": skipna}
        found, expected = (getattr(x, op_name)(**options) for x in (ser, ser.unc.value))
        assert getattr(found, "value", found) == pytest.approx(expected)

    def check_reduce_frame(self, ser, op_name, skipna):
        """Two sums of many cells have the same errors under new keys, so ``==`` cannot judge."""
        found = getattr(ser.to_frame(), op_name)(skipna=skipna)
        assert found.dtype == ser.dtype
        assert_same_cells(found, pd.Series([getattr(ser, op_name)(skipna=skipna)], dtype=ser.dtype))

    def check_accumulate(self, ser, op_name, skipna):
        found, expected = (getattr(x, op_name)(skipna=skipna) for x in (ser, ser.unc.value))
        assert_allclose(found.unc.value, expected)

    @pytest.mark.parametrize("skipna", [True, False])
    def test_reduce_series_numeric(self, data, all_numeric_reductions, skipna):
        """A refusal names the cure, where the suite would ask for pandas' own wording."""
        if all_numeric_reductions in SPREADS:
            with pytest.raises(TypeError, match=r"unc\.value"):
                getattr(pd.Series(data), all_numeric_reductions)(skipna=skipna)
        else:
            super().test_reduce_series_numeric(data, all_numeric_reductions, skipna)

    def _get_expected_exception(self, op_name, obj, other):
        self.op_name = op_name
        return TypeError if "floordiv" in op_name or "divmod" in op_name else None

    def _combine(self, obj, other, op):
        """Check an operator against single Estimates. The suite then checks labels and dtypes."""
        result = op(obj, other)
        left, found = (x.squeeze()[:5] for x in (obj, result))
        other = other[:5] if isinstance(other, pd.Series) else other
        # Estimates have no remainder, so it is written out.
        by_cell = self.remainders.get(self.op_name, op)
        assert_same_cells(found, left.combine(other, by_cell).astype(left.dtype))
        return result

    def _compare_other(self, ser, data, op, other):
        """Columns compare by value. Single Estimates, which the suite would ask, have no order."""
        plain = other.unc.value if isinstance(other, pd.Series) else getattr(other, "value", other)
        pd.testing.assert_series_equal(op(ser, other), op(ser.unc.value, plain))

    @pytest.mark.parametrize("size", [5, 500])
    def test_array_repr(self, data, size):
        """The public name of the class is shown, not that of its subclass."""
        text = repr(data.take(np.zeros(size, int)))
        assert text.startswith("<EstimateArray>\n[2.00 ± 0.10,")
        assert text.endswith(f"Length: {size}, dtype: estimate")
        assert ("..." in text) == (size == 500)

    @pytest.mark.parametrize("text", [str, "string[python]", "string[pyarrow]"])
    def test_astype_string(self, data, text):
        """A cell reads as the column prints it. ``str`` of an Estimate has several lines."""
        assert list(pd.Series(data[[0, 4]]).astype(text)) == ["2.00 ± 0.10", "2.06 ± 0.10"]

    def test_astype_str(self, data):
        self.test_astype_string(data, str)

    def test_round(self, data):
        """The suite would call ``round`` on single Estimates, which have none."""
        rounded = pd.Series(data).round()
        assert list(rounded.unc.value) == [round(x.value) for x in data]
        assert_allclose(rounded.unc.u, 0.1)

    @pytest.mark.skip(reason="It needs <= between single Estimates, which have no order.")
    def test_combine_le(self): ...

    @pytest.mark.skip(reason="pandas' JSON holds no errors. to_json warns: see the tests of verbs.")
    def test_json_roundtrip(self): ...

    @pytest.mark.skip(
        reason="matplotlib needs floats. plot() names unc.value: see the tests of verbs."
    )
    def test_plot_on_x_axis(self): ...

    test_plot_on_y_axis = test_plot_on_x_axis

    if hasattr(base.ExtensionTests, "test_values_for_json"):

        def test_values_for_json(self, data):
            with pytest.warns(xu.UncertaintyWarning, match="untrack"):
                super().test_values_for_json(data)
