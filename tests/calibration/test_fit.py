import pickle

import GTC
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from pytest import approx
from simulated import KINDS, ar, as_kind, binned, field, never_computed, timed

import xr_uncert as xu


@pytest.fixture
def points(rng):
    x = timed(rng.uniform(0, 10, 30), "h")
    return pd.DataFrame({"x": x, "y": 1 + 2 * x + rng.normal(0, 0.3, 30)})


@pytest.fixture
def line(points):
    return points.unc.declare(units={"x": "mV", "y": "degC"}).unc.fit(x="x", y="y")


def figures(fit):
    return np.array([[field(c, "value"), field(c, "u")] for c in fit.coefficients])


@pytest.mark.parametrize("kind", KINDS)
def test_several_x_and_powers_agree_with_statsmodels(kind, rng):
    frame = pd.DataFrame({name: timed(rng.normal(5, 2, 200)) for name in ("a", "b", "y")})
    frame.iloc[3, 0] = frame.iloc[9, 2] = np.nan
    ours = as_kind(frame, kind).unc.fit(x=["a", "b"], y="y", degree=[2, 1], method="gum")
    design = sm.add_constant(np.c_[frame["a"], frame["a"] ** 2, frame["b"]])
    theirs = sm.OLS(frame["y"], design, missing="drop").fit()
    assert figures(ours) == approx(np.c_[theirs.params, theirs.bse])
    assert np.asarray(ours.residuals) == approx(theirs.resid.reindex(frame.index), nan_ok=True)
    assert ours.predict({"b": 4, "a": 3}).u == approx(theirs.get_prediction([1, 3, 9, 4]).se[0])
    assert (ours.n, ours.dof, ours.coefficients[2].dof) == (198, 194, 194)
    assert "2 rows left out" in repr(ours)


def test_a_large_offset_costs_no_digits(points):
    shifted = (points + 1e8).unc.fit(x="x", y="y", degree=3)
    plain = points.unc.fit(x="x", y="y", degree=3)
    assert shifted.predict(1e8 + 5).u == approx(plain.predict(5).u, rel=1e-6)


def test_predictions_agree_with_gtc(points):
    ours, theirs = (
        points.unc.fit(x="x", y="y"),
        GTC.type_a.line_fit(list(points["x"]), list(points["y"])),
    )
    a, b = ours.coefficients
    for mine, peer in (
        (a + 4 * b, theirs.intercept + 4 * theirs.slope),
        (ours.predict(4), theirs.intercept + 4 * theirs.slope),
        (ours.invert([9.1, 9.4]), theirs.x_from_y([9.1, 9.4])),
        (ours.invert(pd.Series([9.1, 9.4])), theirs.x_from_y([9.1, 9.4])),
        (ours.invert(9.1), theirs.x_from_y([9.1])),
    ):
        assert (mine.value, mine.u, mine.dof) == approx((peer.x, peer.u, peer.df))


def test_draws_of_a_prediction_follow_students_t():
    points = pd.DataFrame({"x": [0, 1, 2, 3, 4], "y": [0.1, 0.8, 2.3, 2.9, 4.1]})
    at = points.unc.fit(x="x", y="y").predict(3.5)
    drawn = xu.propagate(lambda at: at, {"at": at}, method="monte_carlo", draws=400_000, seed=1)
    assert drawn.expanded() == approx(3.182 * at.u, rel=0.015)


def test_units(line):
    assert [str(c.units) for c in line.coefficients] == [
        "degree_Celsius",
        "delta_degree_Celsius / millivolt",
    ]
    assert line.predict("0.005 V").value == line.predict(5).value
    assert line.invert(line.predict(5).to("K")).value.m_as("mV") == approx(5)
    assert line.invert(line.predict(5)).u.m == approx(0, abs=1e-9)
    with pytest.raises(ValueError, match="different things"):
        line.predict("5 kg")


def test_an_uncertain_x_adds_to_a_prediction(line):
    slope = line.coefficients[1].value.m
    assert line.predict(xu.normal("5 mV", u=0.1)).u.m == approx(
        np.hypot(line.predict(5).u.m, 0.1 * slope)
    )


def test_type_b_does_not_average_down(rng):
    x = timed(rng.uniform(0, 10, 5000))
    type_b = {"x": xu.normal(u=0.2), "y": xu.normal(u="3 %", relative=True)}
    frame = pd.DataFrame({"x": x, "y": 1 + 2 * x}).unc.declare(type_b=type_b)
    line = frame.unc.fit(x="x", y="y")
    assert line.predict(5).u == approx(np.hypot(2 * 0.2, 0.03 * 11))
    # The sensor's own offset was calibrated away.
    corrected = line.apply(frame.unc["x"])
    assert corrected.unc.mean().u_b == approx(0.03 * corrected.mean())


@pytest.mark.parametrize("signal", [0, 0.98])
@pytest.mark.parametrize("r", [0.6, 0.9])
def test_the_slopes_interval_holds_under_correlated_residuals(signal, r, rng):
    held = []
    for x, noise in zip(ar(rng, signal, 250, 700), ar(rng, r, 250, 700), strict=True):
        slope = pd.DataFrame({"x": x, "y": 2 * x + noise}).unc.fit(x="x", y="y").coefficients[1]
        held.append(abs(slope.value - 2) <= slope.expanded())
    assert 0.9 <= np.mean(held) <= 0.99


def test_unequal_scatter_agrees_with_whites_errors(rng):
    x = rng.uniform(0, 10, 3000)
    y = x + rng.normal(size=3000) * (x - 5) ** 2
    slope = pd.DataFrame({"x": x, "y": y}).unc.fit(x="x", y="y").coefficients[1]
    assert slope.u == approx(sm.OLS(y, sm.add_constant(x)).fit(cov_type="HC2").bse[1], rel=0.1)


def test_rows_are_taken_in_the_order_of_time(rng):
    frame = pd.DataFrame({"x": timed(ar(rng, 0.9, 400)), "y": timed(ar(rng, 0.9, 400))})
    assert figures(frame.sample(frac=1, random_state=1).unc.fit(x="x", y="y")) == approx(
        figures(frame.unc.fit(x="x", y="y"))
    )


def test_stated_u_are_a_floor_and_are_checked(rng):
    x = np.linspace(0, 1, 300)
    frame = pd.DataFrame({"x": x, "y": x + rng.normal(0, 0.1, 300), "e": 1.0}).unc.declare(
        u={"y": "e"}
    )
    assert frame.unc.fit(x="x", y="y").predict(0.5).u == approx(300**-0.5)
    with pytest.warns(xu.UncertaintyWarning, match="χ²"):
        frame.assign(e=0.01)[::20].unc.fit(x="x", y="y")


def test_a_curve_with_u_on_both_axes_minimises_the_distances(rng):
    from scipy.optimize import least_squares

    x = np.linspace(1, 5, 12) + rng.normal(0, 0.05, 12)
    y = np.linspace(1, 5, 12) ** 2 + rng.normal(0, 0.2, 12)
    frame = pd.DataFrame({"x": x, "y": y, "ux": 0.05, "uy": 0.2}).unc.declare(
        u={"x": "ux", "y": "uy"}
    )
    ours = frame.unc.fit(x="x", y="y", degree=2)
    best = least_squares(
        lambda p: np.r_[(x - p[3:]) / 0.05, (y - np.polyval(p[2::-1], p[3:])) / 0.2],
        np.r_[0, 0, 1, x],
        xtol=1e-14,
        ftol=1e-14,
    )
    assert figures(ours)[:, 0] == approx(best.x[:3], abs=1e-5)
    assert figures(ours)[:, 1] == approx(
        np.diag(np.linalg.inv(best.jac.T @ best.jac))[:3] ** 0.5, rel=0.03
    )
    assert ours.chi2 == approx(2 * best.cost)


@pytest.mark.parametrize("kind", KINDS)
def test_corrected_readings_carry_the_line(kind, line, rng):
    later = timed(rng.uniform(0.002, 0.006, 96), "h").unc.declare(units="V")
    with never_computed():
        corrected = line.apply(as_kind(later, kind))
    at_that_level, mean = line.predict(1000 * later.mean()), corrected.unc.mean(of="period")
    assert (mean.value.m, mean.u.m, mean.dof) == approx(
        (at_that_level.value.m, at_that_level.u.m, 28)
    )
    assert (mean - at_that_level).u.m == approx(0, abs=1e-9)
    days = binned(corrected, "1D").mean(of="period")
    assert field(days, "u")[0] == approx(line.predict(1000 * later[:24].mean()).u.m)
    assert field(days, "dof") == approx(28)
    assert days["value"].unc.mean(of="period").dof == approx(28)


def test_a_polynomial_is_applied_row_by_row(points):
    curve = points.unc.fit(x="x", y="y", degree=2)
    mean = curve.apply(points[:3]).unc.mean(of="period")
    expected = sum(curve.predict(x) for x in points["x"][:3]) / 3
    assert (mean.value, mean.u) == approx((expected.value, expected.u))
    assert curve.invert(curve.predict(3)).value == approx(3)


def test_a_saved_fit_keeps_its_identity(line, points):
    for again in (xu.Fit.from_json(line.to_json()), pickle.loads(pickle.dumps(line))):
        assert (again.predict(5) - line.predict(5)).u.m == 0
        assert repr(again) == repr(line)
        assert again.plot() is not None
    assert again.residuals.equals(line.residuals)
    with pytest.raises(ValueError, match="damaged"):
        xu.Fit.from_json(line.to_json().replace("coefficients", "c"))


def test_outside_the_range_is_warned_of(line):
    for call in (
        lambda: line.predict(30),
        lambda: line.invert(-20),
        lambda: line.apply(timed([30.0])),
    ):
        with pytest.warns(xu.UncertaintyWarning, match="outside the calibrated range"):
            call()


def test_the_axis_may_be_x():
    data = xr.Dataset(
        {"y": ("load", [1.0, 3.1, 4.9, 7])}, {"load": ("load", [0.0, 1, 2, 3], {"units": "kg"})}
    )
    slope = data.unc.fit(x="load", y="y").coefficients[1]
    assert field(slope, "value") == approx(1.98)


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda f: f[:2].unc.fit(x="x", y="y"), "Too few points"),
        (lambda f: f.assign(x=3).unc.fit(x="x", y="y"), "'x' is constant"),
        (
            lambda f: f.assign(z=2 * f["x"] + 1).unc.fit(x=["x", "z"], y="y"),
            "'z' is collinear with 'x'",
        ),
        (lambda f: f.assign(x=f["x"] // 5).unc.fit(x="x", y="y", degree=2), "2 distinct values"),
        (lambda f: f.unc.fit(x="x", y="y", degree=0.5), "whole number"),
        (lambda f: f.unc.fit(x="q", y="y"), "no column 'q'"),
        (lambda f: f["x"].unc.fit(x="x", y="y"), "DataFrame or a Dataset"),
        (lambda f: f.unc.resample("1D").fit(x="x", y="y"), "each group"),
        (
            lambda f: f.assign(y=(f["x"] - 5) ** 2).unc.fit(x="x", y="y", degree=2).invert(4),
            "cannot be inverted",
        ),
    ],
)
def test_what_cannot_be_fitted_says_why(call, fault, points):
    with pytest.raises(ValueError, match=fault):
        call(points)


def test_names_stay_text(points):
    line = points.rename(columns={"x": "<b>$x$"}).unc.fit(x="<b>$x$", y="y")
    assert "<b>$" not in line._repr_html_()
    assert line.plot()[0].get_xlabel() == r"<b>\$x\$"


def test_the_published_line_of_the_colocation(data):
    line = pd.read_csv(data / "sensors/epa_colocation_hourly.csv").unc.fit(
        x="ref_pm25", y="s1_pm25"
    )
    assert (*figures(line)[:, 0].round(2), line.n) == (-1.66, 0.82, 706)


def test_a_row_of_a_table_is_read_by_its_names(rng):
    frame = pd.DataFrame({"a": [1, 2, 3, 4, 5.0], "b": [2, 1, 5, 3, 4.0]})
    frame["y"] = 10 * frame["a"] + frame["b"] + rng.normal(0, 1e-6, 5)
    fit, row = frame.unc.fit(x=frame.columns[:2], y="y"), pd.Series({"y": 0, "b": 2, "a": 4})
    for given in (row, row.to_xarray(), pd.Series([4, 2])):
        assert fit.predict(given).value == approx(42)
    with pytest.raises(ValueError, match="one value for each"):
        fit.predict(pd.Series({"a": 4, "c": 2}))


@pytest.mark.parametrize("readings", [[11.0], [11.0, 11.2]])
def test_a_sample_keeps_a_declared_u_that_exceeds_the_scatter(points, readings):
    fit = points.unc.fit(x="x", y="y")

    def sample(u):
        return pd.DataFrame({"y": readings, "u": u}).unc.declare(u="u").unc["y"]

    assert fit.invert(sample(20.0)).u == approx(20 / len(readings) ** 0.5 / 2, rel=0.03)
    assert fit.invert(sample(1e-4)).u == approx(fit.invert(readings).u, rel=1e-4)
