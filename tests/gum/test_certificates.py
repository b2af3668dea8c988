import html
import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import scipy.stats as st
import xarray as xr

import xr_uncert as xu

SIGMA = math.log(10) / (2 * st.norm.ppf(0.975))
LAWS = {
    "rectangular": (xu.rectangular(0, half_width=1), st.uniform(-1, 2)),
    "with dof": (xu.rectangular(0, half_width=1, dof=4), st.uniform(-1, 2)),
    "triangular": (xu.triangular(5, half_width=2), st.triang(0.5, 3, 4)),
    "arcsine": (xu.arcsine(1, half_width=2), st.arcsine(-1, 4)),
    "skewed": (xu.triangular(1, lower=0, upper=4), st.triang(0.25, 0, 4)),
    "by ends": (xu.lognormal(10, lower=3, upper=30), st.lognorm(SIGMA, 0, math.sqrt(90))),
    "lognormal": (xu.lognormal(2, u=2), st.lognorm(math.sqrt(math.log(2)), 0, math.sqrt(2))),
    "student": (xu.student_t(1, u=2, dof=3), st.t(3, 1, 2)),
}


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("p", [0.5, 0.95, 0.999])
def test_an_interval_has_the_quantiles_of_its_distribution(name, p):
    x, law = LAWS[name]
    ends = np.array(law.interval(p))
    for y, expected in [
        (x, ends),
        (7 - 3 * x, 7 - 3 * ends[::-1]),
        (pickle.loads(pickle.dumps(x)), ends),
    ]:
        low, high = y.interval(p)
        assert (low, high) == pytest.approx(expected, abs=1e-7)
        assert y.conformity(lower=low, upper=high) == pytest.approx(p)
        assert y.expanded(p) == pytest.approx((high - low) / 2)
        assert y.expanded(k=2) == 2 * y.u
        first, last = y.interval(p, shortest=True)
        assert y.conformity(lower=first, upper=last) == pytest.approx(p)
        assert last - first <= (high - low) * (1 + 1e-12)


def test_the_shortest_interval_has_equal_densities_at_its_ends():
    x, law = LAWS["skewed"]
    low, high = law.pdf(x.interval(shortest=True))
    assert low == pytest.approx(high, rel=1e-3)


def test_converted_summed_and_declared_errors_keep_their_probability():
    warm = xu.rectangular("20 degC", half_width=1).to("degF")
    assert [x.magnitude for x in warm.interval()] == pytest.approx([68 - 1.71, 68 + 1.71])
    still = pd.Series([1.0, 2, 3]).unc.declare(type_b=[xu.rectangular(half_width=1)])
    total = LAWS["by ends"][0] + xu.normal(0, u=3)
    for x in (warm, total, still.unc.mean(of="period")):
        low, high = x.interval()
        assert x.conformity(lower=low, upper=high) == pytest.approx(0.95)


def test_the_text_has_the_interval_of_the_distribution():
    flat, skewed = LAWS["rectangular"][0], LAWS["by ends"][0]
    assert flat.text() == "0.00 ± 0.95 (p = 95 %, k = 1.65, rectangular)"
    assert repr(flat).startswith("0.00 ± 0.95 ")
    assert flat.text(k=2) == "0.0 ± 1.2 (k = 2)"
    assert skewed.text() == "10 in [3, 30] (p = 95 %)"
    assert skewed.text(relative="%") == "10 (−70, +200) % (p = 95 %)"


@pytest.mark.parametrize(
    ("value", "u", "options", "text"),
    [
        ("10.000012 V", 1.2e-6, {"units": "uV"}, "10.0000120 V ± 2.4 µV"),
        ("-10.000012 V", 1.2e-6, {"relative": "uV/V"}, "-10.0000120 V ± 0.24 µV/V"),
        ("10 V", 0.01, {"units": "mV", "relative": "%"}, "10.000 V ± 20 mV, or ± 0.20 %"),
        ("20 degC", 0.0012, {"units": "mK"}, "20.0000 °C ± 2.4 mK"),
        ("20 degC", 0.5, {"units": "degF"}, "20.0 °C ± 1.8 °F"),
        ("50 %", 0.5, {"relative": "%"}, "50.0 % ± 2.0 %"),
        (4, 1e-5, {"relative": "ppm"}, "4.000000 ± 5.0 ppm"),
    ],
)
def test_text_gives_the_uncertainty_in_other_terms(value, u, options, text):
    assert xu.normal(value, u=u).text(k=2, **options) == f"{text} (k = 2)"


@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        ("1 V", {"units": "m"}, "Cannot convert"),
        ("1 V", {"relative": "mV"}, "not a fraction"),
        ("1 V", {"relative": "widgets"}, "not a fraction"),
        ("0 V", {"relative": "%"}, "value of 0"),
        ("20 degC", {"relative": "%"}, "arbitrary zero"),
        ("1 V", {"k": "2"}, "not a coverage factor"),
    ],
)
def test_text_refuses_terms_that_do_not_fit(value, options, message):
    with pytest.raises(ValueError, match=message):
        xu.normal(value, u=0.1).text(**options)


@pytest.fixture
def reported(tmp_path, monkeypatch):
    monkeypatch.setattr("xr_uncert.display.page.figure", lambda *_: "")

    def page(estimate, **options):
        estimate.report(tmp_path / "r.html", **options)
        return (tmp_path / "r.html").read_text(encoding="utf-8")

    return page


def rows_of(page):
    rows = (re.findall("<td[^>]*>(.*?)</td>", row) for row in page.split("<tr>"))
    return {row[0]: list(map(html.unescape, row[1:])) for row in rows if row}


def test_a_report_shows_the_model_and_each_input_as_it_was_stated(reported):
    def model(a, b, c, d, e, f, gain):
        return gain * (a + b + c + d + e) + (0.1 + 0.2 - 0.3) * f  # <script>

    inputs = {
        "a": xu.normal(1, expanded=0.5, k=2.5),
        "b": xu.rectangular(0, half_width=0.3),
        "c": xu.student_t(0, u=0.1, dof=400),
        "d": xu.triangular(1, lower=0, upper=4),
        "e": xu.lognormal(10, lower=3, upper=30),
        "f": xu.arcsine(0, half_width=1),
    }
    result = xu.propagate(model, inputs | {"gain": 2})
    page = reported(result, k=2)
    assert "24 ± 29" in page and "k = 2" in page and "95 %," not in page
    assert "def model(a, b, c, d, e, f, gain):" in page and "gain = 2" in page
    assert "&lt;script&gt;" in page and "<script>" not in page
    assert "student_t" not in page and not re.search(r"e-\d\d<", page)
    saved = reported(xu.Estimate.from_json(result.to_json()))
    assert "<h2>Model" not in saved
    for rows in map(rows_of, (page, saved)):
        assert [rows[name][2:5] for name in inputs] == [
            ["U = 0.5", "normal", "2.5"],
            ["half-width 0.3", "rectangular", "√3"],
            ["u = 0.1", "Student's t", "1"],
            ["limits 0 to 4", "triangular", ""],
            ["95 % from 3 to 30", "lognormal", ""],
            ["half-width 1", "arcsine (U-shaped)", "√2"],
        ]
    assert result.budget().loc["c", "distribution"] == "student_t"


def test_a_report_shows_a_lambda_alone_and_no_model_that_it_cannot_know(reported):
    x = xu.normal(2, u=0.1)
    first, second = (lambda x: x + 1), (lambda y: 3 * y)
    assert "<pre>lambda x: x + 1</pre>" in reported(xu.propagate(first, {"x": x}))
    assert "<pre>lambda y: 3 * y</pre>" in reported(xu.propagate(second, {"y": x}))
    for other in (x, x * x, np.exp(x), xu.propagate(eval("lambda x: x"), {"x": x})):
        assert "<pre>" not in reported(other)
    with pytest.raises(ValueError, match="not a coverage factor"):
        reported(x, k=0)


U = np.array([0.1, 0.2, 0.15, 0.3, 0.12, 0.25])
Z = np.array([1, -1, 0.5, -0.7, -1.2, 0.9])
STATED = 1 / (U**-2).sum()


def laboratories(scatter, form):
    """Give the data to take the mean of, and the same as tracked values."""
    frame = pd.DataFrame({"x": 10 + scatter * U * Z, "ux": U}, index=list("ABCDEF"))
    if form == "declared":
        declared = frame.unc.declare(u={"x": "ux"})
        return declared.unc["x"], declared.unc.track()["x"]
    values = xr.DataArray(frame.x.to_numpy(), dims="lab") if form == "xarray" else frame.x
    tracked = xu.normal(values, u=U)
    return tracked, tracked


@pytest.mark.parametrize("form", ["declared", "tracked", "xarray"])
@pytest.mark.parametrize(("scatter", "of"), [(0.5, "process"), (3, "process"), (3, "period")])
def test_degrees_of_equivalence_are_a_subtraction(form, scatter, of):
    data, labs = laboratories(scatter, form)
    reference = data.unc.mean(weights="inverse_variance", of=of)
    excess = reference.u**2 - STATED
    assert (excess > 1e-9) == ((scatter, of) == (3, "process"))
    expected = np.sqrt(U**2 - STATED + excess)
    assert np.asarray((labs - reference).unc.u) == pytest.approx(expected)
    first = labs[0].item() if form == "xarray" else labs.iloc[0]
    difference = first - reference
    assert difference.u == pytest.approx(expected[0])
    assert xu.Estimate.from_json(difference.to_json()).u == pytest.approx(expected[0])
    assert (2 * reference).dof == pytest.approx(reference.dof)


def test_a_mean_from_the_scatter_still_warns_of_another_of_the_same_values():
    data, _ = laboratories(3, "declared")
    with pytest.warns(xu.UncertaintyWarning):
        repr(data.unc.mean(weights="inverse_variance") - data.unc.mean())


@pytest.mark.parametrize("scatter", [0.5, 3])
def test_a_weighted_mean_has_its_birge_ratio(scatter):
    data, _ = laboratories(scatter, "declared")
    mean, x = data.unc.mean(weights="inverse_variance"), 10 + scatter * U * Z
    chi2 = (((x - np.average(x, weights=U**-2)) / U) ** 2).sum()
    for same in (mean, pickle.loads(pickle.dumps(mean))):
        assert same.birge == pytest.approx(math.sqrt(chi2 / 5))
    assert data.unc.mean().birge is None and (mean + 1).birge is None


@pytest.mark.parametrize("form", ["declared", "tracked"])
def test_values_with_their_own_u_are_not_told_to_record_for_longer(form):
    def said(estimate):
        text = " ".join(repr(estimate).split())
        assert "Record for longer" not in text and "only 6 values" in text
        return text

    close, wide = (laboratories(scatter, form)[0] for scatter in (0.5, 3))
    assert 'weights="inverse_variance"' in said(close.unc.mean())
    assert "from their own u" in said(close.unc.mean(weights="inverse_variance"))
    assert "from their scatter" in said(wide.unc.mean(weights="inverse_variance"))
    assert "weights=" not in said(close.unc.std())
    assert "weights=" not in said(pd.Series(Z).unc.mean(weights=U**-2))
    assert "Record for longer" in repr(pd.Series(Z).unc.mean())


def test_certificates_on_any_dates_get_advice_that_fits():
    days = pd.to_timedelta([0, 340, 800, 1010, 1500, 1777, 2300, 2520], "D")
    frame = pd.DataFrame({"x": np.r_[Z, 0, 0.3], "ux": 1.0}, pd.Timestamp("2015") + days)
    history = frame.unc.declare(u={"x": "ux"}).unc["x"]
    weighted = history.unc.mean(weights="inverse_variance")
    for result in (history.unc.mean(), history.unc.trend(), weighted):
        assert "only 8 values" in repr(result) and "longer" not in result._repr_html_()
    assert "counts the same" not in weighted._repr_html_()
