import json
import re
import warnings
from fractions import Fraction
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from simulated import KINDS, ar, as_kind, field, timed

import xr_uncert as xu

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−", "0123456789--")


def figures(fit):
    return np.array([[field(c, "value"), field(c, "u")] for c in fit.coefficients])


def exactly(text):
    return Fraction(text.translate(_RAISED).replace(" × 10", "e").replace(" ", ""))


def curve_of(case, rng):
    t = np.linspace(0, 420, 15)
    x, y, options = {
        "Pt100": (100 * (1 + 3.9083e-3 * t - 5.775e-7 * t**2), t, {"degree": 3}),
        "MJD line": (60000 + t, 1e-3 * t, {}),
        "MJD cubic": (60000 + t, 1e-3 * t, {"degree": 3}),
        "Unix time": (1.7e9 + t, 1e-3 * t, {"degree": 2}),
        "negative": (-5e4 - t, -t, {"degree": 3}),
        "tiny": (1e-9 * (900 + t), t, {"degree": 2}),
        "degree 6": (100 + t, t, {"degree": 6}),
        "origin": (2000 + t, 2000 + t, {"degree": 3, "intercept": False}),
    }[case]
    frame = pd.DataFrame({"x": x, "y": y + rng.normal(0, 0.005, 15)})
    return frame.unc.fit(x="x", y="y", method="gum", **options), np.linspace(x[0], x[-1], 23)


@pytest.mark.parametrize(
    "case",
    ["Pt100", "MJD line", "MJD cubic", "Unix time", "negative", "tiny", "degree 6", "origin"],
)
def test_what_is_printed_reproduces_the_predictions(case, rng, tmp_path):
    fit, grid = curve_of(case, rng)
    fit.report(tmp_path / "fit.html")
    report, (equation, *lines) = (tmp_path / "fit.html").read_text("utf8"), repr(fit).splitlines()
    size, power = len(fit.coefficients), "(?: × 10[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+)?"
    values = [
        exactly(x) for x in re.findall(rf"(?<!\(x)(?:= | (?=[+−]))([+−]? ?[\d.]+{power})", equation)
    ]
    shift = re.search(r"\(x ([+−] [\d.e+]+)\)", equation)
    u = [exactly("".join(re.search(rf"± ([\d.]+)\)?({power})", x).groups())) for x in lines[:size]]
    for page in (report, fit._repr_html_()):
        assert equation in page
        assert all(line.strip() in page for line in lines[:size])
        cells = re.findall(r"<td[^>]*>([-−]?[01]\.\d{3,})</td>", page)[-(size**2) :]
        r = np.array([exactly(x) for x in cells]).reshape(size, size)
        if size <= 4:
            listed = re.findall(r"r\(\d,\d\) = (-?[\d.]+)", repr(fit))
            assert list(map(exactly, listed)) == [r[pair] for pair in combinations(range(size), 2)]
        for x in grid:
            z = Fraction(x) + (exactly(shift[1]) if shift else 0)
            terms, at = (
                np.array([z ** (k + (case == "origin")) for k in range(size)]),
                fit.predict(x),
            )
            assert float(terms @ values) == approx(at.value, abs=0.1 * at.u)
            assert float((terms * u) @ r @ (terms * u)) ** 0.5 == approx(at.u, rel=0.1)


@pytest.mark.parametrize("n", [12, 300])
@pytest.mark.parametrize("degree", [1, 3])
def test_a_curve_through_the_origin_agrees_with_statsmodels(degree, n, rng):
    x = rng.uniform(2, 9, n)
    frame = pd.DataFrame({"x": x, "y": 2 * x + rng.normal(0, 0.1, n), "e": 0.03 * x})
    design, at = x[:, None] ** np.arange(1, degree + 1), 5.0 ** np.arange(degree + 1)
    fit = frame.unc.fit(x="x", y="y", degree=degree, intercept=False, method="gum")
    peer = sm.OLS(frame["y"], design).fit()
    assert figures(fit) == approx(np.c_[peer.params, peer.bse])
    assert (fit.dof, fit.predict(0).value, fit.predict(0).u) == (n - degree, 0, 0)
    slope = peer.params @ (np.arange(1, degree + 1) * at[:-1])
    found = xu.Fit.from_json(fit.to_json()).invert(peer.params @ at[1:])
    assert (found.value, found.u) == approx((5, peer.get_prediction(at[1:]).se_obs[0] / slope))
    assert np.asarray(fit.apply(frame["x"])) == approx(peer.fittedvalues)
    assert json.loads(fit.to_json())["version"] == 3
    auto = frame.unc.fit(x="x", y="y", degree=degree, intercept=False)
    assert figures(auto) == approx(figures(fit), rel=0.3)
    weighted = frame.unc.declare(u={"y": "e"}).unc.fit(
        x="x", y="y", degree=degree, intercept=False, method="gum"
    )
    peer = sm.WLS(frame["y"], design, frame["e"] ** -2).fit(cov_type="fixed scale")
    assert figures(weighted) == approx(np.c_[peer.params, peer.bse])


def test_a_line_through_the_origin_with_u_on_both_axes_is_the_principal_axis(rng):
    points = np.arange(1.0, 9)[:, None] * [1, 2] + rng.normal(0, 0.1, (8, 2))
    frame = pd.DataFrame(points, columns=["x", "y"]).assign(ux=0.1, uy=0.1)
    fit = frame.unc.declare(u={"x": "ux", "y": "uy"}).unc.fit(x="x", y="y", intercept=False)
    along = np.linalg.svd(points)[2][0]
    assert fit.coefficients[0].value == approx(along[1] / along[0])


def test_one_level_fixes_a_line_through_the_origin():
    fit = pd.DataFrame({"x": 2.0, "y": [3.9, 4.0, 4.1]}).unc.fit(x="x", y="y", intercept=False)
    assert figures(fit)[0] == approx([2, 0.05 / 3**0.5])
    assert repr(fit).startswith("y = 2.000 × x\n")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("alternate", [False, True])
def test_duplicates_are_averaged_first(kind, alternate, rng):
    x = timed(np.arange(12.0)).repeat(4)[:-2] + rng.normal(0, 0.1, 46)
    frame = pd.DataFrame({"x": x, "y": 2 * x + rng.normal(0, 0.1, 46)})
    if alternate:
        frame.iloc[::2, 0] = frame.iloc[1::2, 1] = np.nan
        with pytest.raises(ValueError, match='duplicates="mean"'):
            frame.unc.fit(x="x", y="y")
    means = frame.groupby(level=0).mean()
    data = as_kind(frame.iloc[rng.permutation(46)], kind).unc.declare(duplicates="mean")
    fit, peer = data.unc.fit(x="x", y="y"), sm.OLS(means["y"], sm.add_constant(means["x"])).fit()
    assert figures(fit) == approx(np.c_[peer.params, peer.bse])
    assert fit.n == 12
    assert "left out" not in repr(fit)
    assert np.unique(np.asarray(fit.residuals)) == approx(np.sort(peer.resid))


def test_averaged_duplicates_keep_their_errors():
    x = timed(np.arange(4.0)).repeat([1, 2, 3, 4])
    frame = pd.DataFrame({"x": x, "y": 2 * x, "e": 0.1}).unc.declare(
        u={"y": "e"}, type_b={"y": xu.normal(u=0.05)}, duplicates="mean"
    )
    design = sm.add_constant(np.arange(4.0))
    covariance = np.linalg.inv(design.T * np.arange(1, 5) / 0.01 @ design)
    assert figures(frame.unc.fit(x="x", y="y"))[:, 1] ** 2 == approx(
        np.diag(covariance) + np.array([0.05**2, 0])
    )


def test_the_channels_of_a_long_table_are_no_duplicates(rng):
    frame = pd.DataFrame(rng.normal(size=(16, 2)), columns=["x", "y"]).assign(
        time=pd.date_range("2026", periods=4).repeat(4), station=list("aabb") * 4
    )
    long = frame.unc.declare(time="time", channel="station", duplicates="mean")
    means = frame.groupby(["time", "station"]).mean()
    peer = sm.OLS(means["y"], sm.add_constant(means["x"])).fit()
    assert figures(long.unc.fit(x="x", y="y")) == approx(np.c_[peer.params, peer.bse])


@pytest.mark.parametrize(("r", "n"), [(0.8, 49), (0.8, 30), (0.8, 50), (0, 49), (0, 12)])
def test_short_correlated_records_give_no_slope_in_silence(r, n, rng):
    warned, misled = [], []
    for x, y in zip(ar(rng, r, 200, n), ar(rng, r, 200, n), strict=True):
        with warnings.catch_warnings(record=True, action="always") as caught:
            slope = pd.DataFrame({"x": x, "y": y}).unc.fit(x="x", y="y").coefficients[1]
        warned.append(any("residuals are correlated" in str(w.message) for w in caught))
        misled.append(abs(slope.value) > slope.expanded() and not warned[-1])
    assert np.mean(misled) < 0.12
    assert r or np.mean(warned) <= 0.02


def test_the_classical_method_only_notes_correlated_residuals():
    x = np.arange(30.0)
    assert "are correlated" in repr(
        pd.DataFrame({"x": x, "y": np.sin(x / 3)}).unc.fit(x="x", y="y", method="gum")
    )
    assert "are correlated" not in repr(pd.DataFrame({"x": x, "y": 0.1 * x}).unc.fit(x="x", y="y"))


@pytest.mark.parametrize("x", [10.0 ** np.arange(4), np.linspace(1, 1000, 3000)])
@pytest.mark.parametrize("level", [2.0, 50.0, 900.0])
def test_a_sample_scatters_as_the_points_at_its_level(x, level):
    frame = pd.DataFrame({"x": x, "y": x, "e": 0.01 * x}).unc.declare(u={"y": "e"})
    fit = xu.Fit.from_json(frame.unc.fit(x="x", y="y", method="gum").to_json())
    peer = sm.WLS(x, sm.add_constant(x), (0.01 * x) ** -2).fit(cov_type="fixed scale")
    of_the_line = peer.get_prediction([1, level]).se[0]
    assert fit.invert(level).u == approx(np.hypot(0.01 * level, of_the_line), rel=0.03)
    assert fit.invert([level] * 4).u == approx(np.hypot(0.005 * level, of_the_line), rel=0.03)


def test_the_scatter_grows_beyond_the_last_level():
    x = np.array([1, 10, 100, 1000.0])
    fit = (
        pd.DataFrame({"x": x, "y": -x, "e": x / 100})
        .unc.declare(u={"y": "e"})
        .unc.fit(x="x", y="y")
    )
    with pytest.warns(xu.UncertaintyWarning, match="outside"):
        assert fit.invert(-2000).u == approx(np.hypot(20, fit.predict(2000).u))


def test_a_slope_that_may_be_zero_is_warned_of():
    x, scatter = np.arange(5.0), np.array([1, -2, 0, 2, -1]) * 0.36 * 3**0.5
    weak = pd.DataFrame({"x": x, "y": 0.66 * x + scatter}).unc.fit(x="x", y="y")
    assert figures(weak)[1] == approx([0.66, 0.36])
    for given in (1.3, [1.2, 1.4], xu.normal(1.3, u=0.1)):
        with pytest.warns(xu.UncertaintyWarning, match="slope may be zero"):
            assert "slope may be zero" in repr(weak.invert(given))
    bent = pd.DataFrame({"x": x, "y": x**2 + scatter / 10}).unc.fit(x="x", y="y", degree=2)
    assert bent.invert(9).value == approx(3)
    with pytest.warns(xu.UncertaintyWarning, match="slope may be zero"):
        bent.invert(0.01)
