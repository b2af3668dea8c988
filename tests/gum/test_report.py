import pandas as pd
import pytest

import xr_uncert as xu
from xr_uncert.display.rounding import plus_minus
from xr_uncert.gum.report import ADVICE
from xr_uncert.kernels.flags import Flag


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (100.021473, 0.000793, "100.02147 ± 0.00079"),
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (-0.0001, 0.25, "0.00 ± 0.25"),
        (50000838.4, 923, "50000840 ± 920"),
        (1.2343e-9, 2.31e-11, "(1.234 ± 0.023) × 10⁻⁹"),
        (6.0221e23, 1.24e20, "(6.0221 ± 0.0012) × 10²³"),
    ],
)
def test_rounding_follows_gum_7_2(value, uncertainty, text):
    assert plus_minus(value, uncertainty) == text


def test_a_result_states_its_coverage_and_compares_with_s_over_root_n():
    text = repr(pd.Series([1.0, 2, 4], name="t").unc.declare(units="degC").unc.mean())
    assert text.startswith("mean of t = (2.3 ± 3.8) °C   (p = 95 %, k = 4.30, dof = 2)")
    assert "equal to s/√n" in text
    assert "n_eff = 3.0 of n = 3" in text


def test_every_flag_has_advice():
    assert set(ADVICE) == {flag.name for flag in Flag}


def test_users_text_stays_text_in_html():
    name = "<script>x</script>"
    readings = pd.Series([1.0, 2, 4], name=name)
    page = (
        readings.unc.declare(units=name, type_b=[xu.normal(u=1, name=name)])
        .unc.mean()
        ._repr_html_()
    )
    assert "<script>" not in page
    assert page.count("&lt;script&gt;") > 3
