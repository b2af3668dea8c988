import re

import numpy as np
import pandas as pd
import pytest
from simulated import ar, timed

import xr_uncert as xu
from xr_uncert.display.rounding import plus_minus
from xr_uncert.gum.advice import for_every_flag
from xr_uncert.gum.estimate import state_of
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
    readings = state_of(pd.Series([1.0, 2]).unc.mean()).readings
    assert set(for_every_flag(readings)) == {flag.name for flag in Flag}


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


def test_the_real_temperature_reads_at_a_glance(data):
    raw = pd.read_csv(data / "sensors/AirQualityUCI.csv", sep=";", decimal=",")
    series = raw.unc.declare(time=["Date", "Time"], missing=-200, units="degC").unc["T"]
    for mean in (series.unc.mean(), series.unc.evaluate().unc.result):
        assert len(repr(mean).splitlines()) <= 8
        assert "4 % of the readings are missing" in " ".join(repr(mean).split())
        assert "Record for longer" not in repr(mean)


def awkward_records(rng):
    walk, t = rng.normal(size=2000).cumsum(), np.arange(2000)
    yield timed(walk, "h")
    yield pd.Series(walk, pd.to_datetime(rng.exponential(60, 2000).cumsum(), unit="s"))
    yield timed(rng.normal(size=2000) + 3 * np.sin(2 * np.pi * t / 24), "h")
    yield pd.Series(rng.normal(size=2000) + 3 * np.sin(2 * np.pi * t / 17.3))
    yield timed(np.round(5.3 + 0.1 * rng.normal(size=2000)), "h").drop(timed(t, "h").index[99:140])
    yield timed(np.where(t % 50 == 7, -9999, ar(rng, 0.5, 2000)), "h")
    yield timed(rng.normal(size=2000) % (2 * np.pi)).unc.declare(units="radian")
    yield timed(np.where(t % 300 < 9, np.nan, walk + 9 * np.sin(t / 4)), "h").unc.clean(
        trend=1, harmonics=["5 days", "7 days"], outliers=True
    )


@pytest.mark.filterwarnings("ignore::xr_uncert.UncertaintyWarning")
@pytest.mark.parametrize("statistic", ["mean", "median", "trend", "integral"])
def test_results_are_short_and_their_advice_works(statistic, rng):
    tried = 0
    for readings in awkward_records(rng):
        if statistic == "integral" and not readings.unc.sampling().regular:
            continue
        result = getattr(readings.unc, statistic)()
        assert len(repr(result).splitlines()) <= 8
        advice = " ".join(
            str(for_every_flag(state_of(result).readings)[flag]) for flag in result.quality
        )
        calls = re.findall(r"\w+\(\w+=[^()]+\)", advice)
        calls += [
            f"{statistic}({x})" for x in re.findall(r'(?:of|fill)="\w+"(?:, fill="\w+")?', advice)
        ]
        for call in (call for call in calls if "..." not in call):
            assert eval(f"readings.unc.{call}") is not None
            tried += 1
    assert tried >= 3


@pytest.mark.parametrize(
    ("estimate", "spec", "text"),
    [
        (xu.normal("10.12341 V", u=0.00123), "S", "10.1234(12) V"),
        (xu.normal(12.34, u=1.23), "S", "12.3(12)"),
        (xu.normal("1.2343e-9 A", u=2.31e-11), "S", "1.234(23) × 10⁻⁹ A"),
        (xu.normal(50000838.4, u=923), "S", "50000840(920)"),
        (xu.normal("10.12341 V", u=0.00123), "L", r"(10.1234 \pm 0.0012)\,\mathrm{V}"),
        (
            xu.normal("2e-9 ug/m^3", u=1e-10),
            "SL",
            r"2.00(10) \times 10^{-9}\,\mathrm{\mu{}g/m^{3}}",
        ),
        (
            xu.normal(2, u=0.1, units=r"a_b \input{x}%"),
            "SL",
            r"2.00(10)\,\mathrm{a\_b\ \backslash{}input\{x\}\%}",
        ),
    ],
)
def test_formats(estimate, spec, text):
    assert format(estimate, spec) == text


def test_one_line_for_a_certificate():
    mass = xu.student_t("100.02147 g", u="0.35 mg", dof=9, name="m")  # GUM 7.2.4
    assert mass.text() == "m = (100.02147 ± 0.00079) g (p = 95 %, k = 2.26, dof = 9)"
    assert mass.text(k=2) == "m = (100.02147 ± 0.00070) g (k = 2)"
    assert "± 0.0011) g (p = 99 %, k = 3.25" in mass.text(p=0.99)
    with pytest.raises(ValueError, match="not both"):
        mass.text(p=0.9, k=2)


def test_a_cycle_is_named_by_its_length(rng):
    readings = timed(rng.normal(size=2000) + np.sin(2 * np.pi * np.arange(2000) / 24), "h")
    assert "periodic: a cycle of 1 day stands out" in repr(readings.unc.mean())


def test_the_line_hides_neither_few_dof_nor_an_undeclared_u():
    assert xu.student_t(1, u=0.1, dof=1).text(k=2) == "1.00 ± 0.20 (k = 2, p = 70 %, dof = 1)"
    assert (
        timed([1.0, 2, 4]).unc.mean(of="period").text(k=2).endswith("(no uncertainty was declared)")
    )
