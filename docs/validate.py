"""Published values beside ours. Run it to rewrite validation.md; the tests check every row.

Sections that read other people's data files need the folder that XR_UNCERT_DATA names.
"""

import inspect
import json
import os
import runpy
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import xr_uncert as xu
from xr_uncert.kernels.stability.noise import alpha_from_correlations

HERE = Path(__file__).resolve().parent
DATA = Path(os.environ.get("XR_UNCERT_DATA", HERE.parents[1] / "shared" / "data"))
KINDS = ("adev", "oadev", "mdev", "tdev", "hdev", "ohdev", "totdev")


class Row(NamedTuple):
    quantity: str
    reference: str  # as printed
    ours: float
    tolerance: float | None = None  # by default, half a unit in the reference's last place

    @property
    def decimals(self):
        digits, _, exponent = self.reference.partition("e")
        return len(digits.partition(".")[2]) - int(exponent or 0)

    @property
    def allowed(self):
        return 0.5 * 10.0**-self.decimals if self.tolerance is None else self.tolerance

    @property
    def agrees(self):
        return bool(abs(self.ours - float(self.reference)) <= self.allowed * (1 + 1e-9))


def relative(quantity, reference, ours, part):
    return Row(quantity, reference, ours, part * abs(float(reference)))


def warsza():
    """Warsza and Dorozhovets (2008), Example 1

    The printed readings do not give the paper's Table 1: their mean is 1.20606 and their s is
    0.02397, against 1.2027 and 0.02636. So Table 1 is checked from its own r(k) and s, and the
    readings against values computed separately from the formulas.
    """
    readings = pd.Series(runpy.run_path(HERE / "examples" / "quickstart.py")["WARSZA"])
    scaled = readings * 0.02636 / readings.std()
    table = scaled.unc.mean(acf=[1, 0.7757, 0.4612, 0.1934, 0.0869, 0.0478, 0.0353, 0.0259])
    yield Row("Table 1: n_eff", "29", table.n_eff)
    yield Row("Table 1: n_eff, recomputed", "28.82", table.n_eff)
    yield Row("Table 1: u", "0.0049", table.u)
    for method, u in (("gum", "0.002179"), ("warsza", "0.004184"), ("zhang", "0.004045")):
        yield Row(f"Readings: u by `{method}`, recomputed", u, readings.unc.mean(method=method).u)
    yield Row(
        "Readings: n_eff by `warsza`, recomputed", "32.8", readings.unc.n_eff(method="warsza")
    )


def cut_off_rules():
    """The cut-off rules on NIST's Mavro and on Figure 1 of Zhang (2006)

    Zhang's 400 readings were digitised from the figure by the authors of suncal. The paper has
    0.3776 from the original ones. The other references were computed separately from the formulas.
    """
    mavro = pd.Series(np.loadtxt(DATA / "nist" / "Mavro.dat", skiprows=60))
    zhang = pd.read_csv(DATA / "papers" / "zhang_fig1.csv")["value"]
    for name, readings, references in (
        ("Mavro", mavro, ("6.069e-5", "2.019e-4", "1.466e-4")),
        ("Zhang", zhang, ("0.09648", "0.4612", "0.3782")),
    ):
        for method, u in zip(("gum", "warsza", "zhang"), references, strict=True):
            yield Row(f"{name}: u by `{method}`", u, readings.unc.mean(method=method).u)
    yield relative("Zhang: u, published", "0.3776", zhang.unc.mean(method="zhang").u, 0.002)


def nist():
    """NIST Statistical Reference Datasets, univariate

    The values of NumAcc3 and NumAcc4 are rounded when they are read as 64-bit floats, which
    limits s and r(1) to eight digits.
    """
    for row in pd.read_csv(DATA / "nist" / "certified.csv", dtype=str).itertuples():
        readings = pd.Series(
            np.loadtxt(DATA / "nist" / f"{row.name}.dat", skiprows=int(row.skiprows))
        )
        mean, part = readings.unc.mean(), 1e-8 if row.name in ("NumAcc3", "NumAcc4") else 1e-12
        yield relative(f"{row.name}: mean", row.mean, mean.value, 1e-14)
        yield relative(f"{row.name}: s", row.s, mean.s, part)
        yield relative(f"{row.name}: r(1)", row.r1, readings.unc.acf(max_lag=1)["r"].iloc[1], part)


def nbs():
    """The NBS frequency sets of NIST SP 1065"""
    state, thousand = 1234567890, []
    for _ in range(1000):
        thousand.append(state / 2147483647)
        state = 16807 * state % 2147483647
    nine = [892, 809, 823, 798, 671, 644, 883, 903, 677]
    published = {
        "adev": "91.22945 115.8082 2.922319e-1 9.965736e-2 3.897804e-2",
        "oadev": "91.22945 85.95287 2.922319e-1 9.159953e-2 3.241343e-2",
        "mdev": "91.22945 74.78849 2.922319e-1 6.172376e-2 2.170921e-2",
        "tdev": "52.67135 86.35831 1.687202e-1 3.563623e-1 1.253382",
        "hdev": "70.80608 116.7980 2.943883e-1 1.052754e-1 3.910860e-2",
        "ohdev": "70.80607 85.61487 2.943883e-1 9.581083e-2 3.237638e-2",
        "totdev": "91.22945 93.90379 2.922319e-1 9.134743e-2 3.406530e-2",
    }
    cases = [(nine, 1), (nine, 2), (thousand, 1), (thousand, 10), (thousand, 100)]
    for kind, values in published.items():
        for (readings, tau), value in zip(cases, values.split(), strict=True):
            ours = pd.Series(readings).unc.allan(kind=kind, taus=[tau])["dev"].item()
            yield relative(f"{len(readings)} points: {kind} at τ = {tau}", value, ours, 1e-6)


def stable32():
    """Stable32's tables

    For Stable32's sample file and for a counter's noise floor, both as published with allantools.
    Each row is the worst over all τ of a table. Noise types and bounds (p = 0.683) are compared
    wherever 64 averages remain.
    """
    for name, record, pattern in (
        ("Sample", "phasedat/PHASE.DAT", "phasedat/phase_dat_{}_octave.txt"),
        ("Counter", "counter/tic_phase.txt", "counter/tic_{}.txt"),
    ):
        phase = pd.Series(np.loadtxt(DATA / "clocks" / record))
        phase = phase.unc.declare(units="s", interval="1 s")
        for kind in KINDS:
            m, tau, _, alpha, *theirs = np.loadtxt(DATA / "clocks" / pattern.format(kind)).T
            ours = phase.unc.allan(kind=kind, data="phase", taus=tau, p=0.683)
            off = np.abs(
                ours[["lower", "dev", "upper"]].to_numpy().T / np.maximum(theirs, 1e-99) - 1
            )
            yield Row(f"{name}: {kind}, relative difference", "0", off[1].max(), 1e-4)
            if kind == "oadev":
                enough = (len(phase) - 1) // m >= 64
                wrong = (ours["alpha"] != alpha)[enough].sum()
                yield Row(f"{name}: {kind}, noise types that differ", "0", wrong, 0)
                worst = off[::2, enough].max()
                yield Row(f"{name}: {kind}, relative difference of bounds", "0", worst, 0.01)


def vabson():
    """Vabson et al. (2014), Table 4: α from r(1) of the differences, and of their differences"""
    for q, first, second, alpha in (
        (0.001, -0.172, 0, "0.4"),
        (0.002, 0.091, 0, "-0.2"),
        (0.005, 0.017, 0, "-0.0"),
        (0.01, 0.372, -0.175, "-1.6"),
        (0.02, 0.560, -0.103, "-1.8"),
        (0.05, 0.886, 0.167, "-2.3"),
        (0.1, 0.587, -0.156, "-1.6"),
        (0.2, 0.874, 0.167, "-2.3"),
    ):
        yield Row(f"q = {q} mg", alpha, float(alpha_from_correlations(np.array([first, second]))))


def end_gauge():
    """GUM (JCGM 100), H.1: calibration of an end gauge

    The GUM truncates the degrees of freedom to 16, and its U = 93 nm comes from the rounded u and
    k. The figures of the GUM and of its Supplement 1 are as quoted by GTC and suncal.
    """
    root3 = 3**0.5
    inputs = {
        "l_s": xu.normal("50.000623 mm", u="25 nm", dof=18),
        "d0": xu.normal("215 nm", u="5.8 nm", dof=24),
        "d1": xu.normal(u="3.9 nm", dof=5),
        "d2": xu.normal(u="6.7 nm", dof=8),
        "alpha": xu.rectangular(11.5e-6, half_width=2e-6, units="1/K"),
        "theta": xu.normal(-0.1, u=0.2, units="K"),
        "cycle": xu.arcsine(half_width="0.5 K"),
        "d_alpha": xu.rectangular(half_width=1e-6, units="1/K", dof=50),
        "d_theta": xu.normal(u=0.05 / root3, units="K", dof=2),
    }

    def model(l_s, d0, d1, d2, alpha, theta, cycle, d_alpha, d_theta):
        return l_s + d0 + d1 + d2 - l_s * (d_alpha * (theta + cycle) + alpha * d_theta)

    # The model is a product of inputs that are zero, which the linear result warns of.
    with warnings.catch_warnings(action="ignore", category=xu.UncertaintyWarning):
        length = xu.propagate(model, inputs, units="nm")
    yield Row("l, nm", "50000838", length.value.m)
    yield Row("u, nm", "32", length.u.m)
    yield Row("u, nm, by GTC", "31.663879", length.u.m)
    yield Row("dof, by GTC", "16.751856", length.dof)
    yield Row("U at p = 0.99, nm", "93", length.expanded(0.99).m, 1.5)
    inputs = {name: xu.normal(e.value, u=e.u) for name, e in inputs.items()}
    drawn = xu.propagate(model, inputs, units="nm", method="monte_carlo", draws=10**6, seed=1)
    yield Row("u with second-order terms, nm (Monte Carlo)", "34", drawn.u.m)


def impedance():
    """GUM, H.2: resistance and reactance from five simultaneous readings"""
    readings = pd.DataFrame(
        {
            "V": [5.007, 4.994, 5.005, 4.990, 4.999],
            "I": [19.663, 19.639, 19.640, 19.685, 19.678],
            "phi": [1.0456, 1.0438, 1.0468, 1.0428, 1.0433],
        }
    ).unc.declare(units={"V": "V", "I": "mA", "phi": "rad"})
    found = readings.unc.propagate(
        lambda V, I, phi: {"R": V / I * np.cos(phi), "X": V / I * np.sin(phi), "Z": V / I}
    )
    published = {"R": ("127.732", "0.071"), "X": ("219.847", "0.295"), "Z": ("254.260", "0.236")}
    for name, (value, u) in published.items():
        yield Row(f"{name}, Ω", value, found[name].value.m_as("ohm"))
        yield Row(f"u({name}), Ω", u, found[name].u.m_as("ohm"), 0.001)
        yield Row(f"dof of {name}", "4", found[name].dof, 0)
    inputs, outputs = readings.unc.corr(), xu.correlation(found)
    for a, b, r in (("V", "I", "-0.36"), ("V", "phi", "0.86"), ("I", "phi", "-0.65")):
        yield Row(f"r({a}, {b})", r, inputs.loc[a, b])
    for a, b, r in (("R", "X", "-0.588430"), ("R", "Z", "-0.485259"), ("X", "Z", "0.992512")):
        yield Row(f"r({a}, {b}), by GTC", r, outputs.loc[a, b])


def supplement_1():
    """GUM Supplement 1 (JCGM 101), 9.2 and 9.3, with a million draws"""
    options = {"method": "monte_carlo", "draws": 10**6, "seed": 1}
    for clause, make, widths, u, linear, drawn in (
        ("9.2.2", lambda u: xu.normal(u=u), (1, 1, 1, 1), "2.00", "3.92", "3.92"),
        ("9.2.3", _rectangular, (1, 1, 1, 1), "2.00", "3.92", "3.88"),
        ("9.2.4", _rectangular, (1, 1, 1, 10), "10.1", "19.9", "17.0"),
    ):
        inputs = dict(zip("abcd", map(make, widths), strict=True))
        first, second = (
            xu.propagate(lambda a, b, c, d: a + b + c + d, inputs, **how) for how in ({}, options)
        )
        yield Row(f"{clause}: u", u, second.u)
        yield Row(f"{clause}: 95 % half-width, linear", linear, first.expanded())
        yield relative(f"{clause}: 95 % half-width, Monte Carlo", drawn, second.expanded(), 0.003)
    inputs = {
        "m": xu.normal(100000, u=0.05),
        "dm": xu.normal(1.234, u=0.02),
        "air": xu.rectangular(1.2, half_width=0.1),
        "weight": xu.rectangular(8000, half_width=1000),
        "reference": xu.rectangular(8000, half_width=50),
    }

    def model(m, dm, air, weight, reference):
        return (m + dm) * (1 + (air - 1.2) * (1 / weight - 1 / reference)) - 100000

    with warnings.catch_warnings(action="ignore", category=xu.UncertaintyWarning):
        yield Row("9.3: u, linear, mg", "0.0539", xu.propagate(model, inputs).u)
    mass = xu.propagate(model, inputs, **options)
    low, high = mass.interval(shortest=True)
    yield Row("9.3: u, Monte Carlo, mg", "0.0755", mass.u, 0.0005)
    yield Row("9.3: shortest interval from, mg", "1.0834", low, 0.005)
    yield Row("9.3: shortest interval to, mg", "1.3825", high, 0.005)
    yield Row("9.3: the linear result is valid (1) or not (0)", "0", mass.linear_valid, 0)


def _rectangular(u):
    return xu.rectangular(half_width=u * 3**0.5)


def kessel_and_kacker():
    """Kessel and Kacker, eq. 8: the dof of a sum, for u = 0.3 and 0.4 with 9 dof each

    The references were computed separately from the equation.
    """
    inputs = {"a": xu.normal(u=0.3, dof=9), "b": xu.normal(u=0.4, dof=9)}
    for r, dof in ((0, "16.69"), (0.5, "14.10"), (1, "9.00"), (-1, "9.00")):
        total = xu.propagate(lambda a, b: a + b, inputs, correlation={("a", "b"): r})
        yield Row(f"r = {r}", dof, total.dof)


def finland():
    """Finland's inventory: IPCC 2006 Guidelines, Volume 1, Table 3.4 (Statistics Finland)

    The printed results come from unrounded inputs. Figures marked as recomputed were computed
    separately from the printed inputs.
    """
    table = pd.read_csv(DATA / "ipcc" / "finland.csv")
    columns = {"emissions": "year_t", "base": "base_year", "ad": "ad_pct", "ef": "ef_pct"}
    found = table.unc.inventory(**columns, units="Gg CO2e")
    yield Row("Level, %", "15.9", found.level_percent)
    yield Row("Level, %, recomputed", "15.876", found.level_percent)
    yield Row("Trend, %, recomputed", "42.29", found.trend.value.m)
    yield Row("Trend, points", "18.7", found.trend_points)
    yield Row("Trend, points, recomputed", "18.696", found.trend_points)
    for kind in "ab":
        off = (found.table[f"type_{kind}_sensitivity"] - table[f"pub_type_{kind}"].abs()).abs()
        yield Row(f"Type {kind.upper()} sensitivity, worst of 100 rows", "0", off.max(), 1e-4)
    exact = table.unc.inventory(**columns, units="Gg CO2e", method="gum")
    yield Row("Trend, points, exact form, recomputed", "18.734", exact.trend_points)
    yield Row("N2O alone, %, recomputed", "99.07", found.by("gas").loc["N2O", "level_percent"])
    drawn = found.monte_carlo(draws=200_000, seed=1, distribution="normal")
    low, high = drawn.trend.interval()
    yield Row("Monte Carlo: level, %, recomputed", "15.9", drawn.level_percent, 0.15)
    yield Row("Monte Carlo: trend from, %, recomputed", "26.9", low.m, 0.3)
    yield Row("Monte Carlo: trend to, %, recomputed", "66.8", high.m, 0.5)


def _example(path):
    content = json.loads((DATA / f"{path}.json").read_text(encoding="utf-8"))
    return content["inputs"], content["published"]


def _pair(quantity, value, u, estimate, of_u=None):
    yield Row(quantity, value, estimate.value)
    yield (
        relative(f"{quantity}: u", u, estimate.u, of_u)
        if of_u
        else Row(f"{quantity}: u", u, estimate.u)
    )


def calibration_lines():
    """Calibration lines: GUM H.3, and example A5 of the Eurachem/CITAC guide"""
    given = _example("fits/jcgm100_H3_thermometer")[0]
    line = pd.DataFrame({"t": np.array(given["t"]) - 20, "b": given["b"]}).unc.fit(x="t", y="b")
    a, b = line.coefficients
    yield from _pair("H.3: intercept", "-0.1712", "0.0029", a)
    yield from _pair("H.3: slope", "0.00218", "0.00067", b)
    yield Row("H.3: r", "-0.93", xu.correlation([a, b]).iloc[0, 1])
    yield Row("H.3: s", "0.0035", line.s)
    with warnings.catch_warnings(action="ignore"):  # 30 °C lies outside the calibrated range
        correction = line.predict(10)
    yield from _pair("H.3: b(30 °C)", "-0.1494", "0.0041", correction)
    yield Row("H.3: dof", "9", correction.dof)
    given = _example("fits/eurachem_A5_cadmium")[0]
    line = pd.DataFrame({name: given[name] for name in "cA"}).unc.fit(x="c", y="A")
    yield from _pair("A5: intercept", "0.0087", "0.0029", line.coefficients[0])
    yield from _pair("A5: slope", "0.2410", "0.0050", line.coefficients[1])
    yield from _pair("A5: c₀", "0.26", "0.018", line.invert(given["A_sample"]))
    yield Row("A5: dof, recomputed", "13", line.invert(given["A_sample"]).dof)


def stated_u():
    """Lines through points with stated u: ISO/TS 28037, and Pearson's data with York's weights

    With u on both axes, we propagate each u through the fit. ISO/TS 28037 prints the Gauss-Newton
    covariance, which differs from that by under 1 % in u.
    """
    for name, a, b, chi2, x1 in (
        ("equal", ("1.867", "0.465"), ("1.757", "0.120"), "1.665", ("4.913", "0.322")),
        ("unequal", ("0.885", "0.530"), ("2.057", "0.178"), "4.131", ("4.674", "0.533")),
    ):
        given = _example(f"fits/iso28037_wls_{name}")[0]
        value, u = given.pop("y1")
        line = pd.DataFrame(given).unc.declare(u={"y": "u_y"}).unc.fit(x="x", y="y")
        yield from _pair(f"{name} weights: a", *a, line.coefficients[0])
        yield from _pair(f"{name} weights: b", *b, line.coefficients[1])
        yield Row(f"{name} weights: χ²", chi2, line.chi2)
        yield from _pair(f"{name} weights: x₁", *x1, line.invert(xu.normal(value, u=u)))
    york = pd.DataFrame(_example("fits/pearson_york")[0])
    york = york.assign(u_x=york["w_x"] ** -0.5, u_y=york["w_y"] ** -0.5)
    for name, points, a, b, chi2 in (
        (
            "both axes",
            pd.DataFrame(_example("fits/iso28037_xy")[0]),
            ("0.5788", "0.4764"),
            ("2.1597", "0.1355"),
            "0.6857",
        ),
        (
            "Pearson and York",
            york,
            ("5.47991022", "0.29193"),
            ("-0.480533407", "0.057617"),
            "1.4833",
        ),
    ):
        line = points.unc.declare(u={"x": "u_x", "y": "u_y"}).unc.fit(x="x", y="y")
        yield from _pair(f"{name}: a", *a, line.coefficients[0], 0.01)
        yield from _pair(f"{name}: b", *b, line.coefficients[1], 0.01)
        yield Row(f"{name}: χ²/dof", chi2, line.chi2 / (line.n - 2))


def nist_fits():
    """NIST Statistical Reference Datasets, linear regression

    The certified values have 15 digits, of which float64 can reach about 12.
    """
    for name, degree in (("Norris", 1), ("Pontius", 2)):
        given, certified = _example(f"fits/nist_{name}")
        curve = pd.DataFrame(given).unc.fit(x="x", y="y", degree=degree)
        for i, ours in enumerate(curve.coefficients):
            value, u = map(repr, certified[f"B{i}"])
            yield relative(f"{name}: B{i}", value, ours.value, 1e-11)
            yield relative(f"{name}: B{i}: u", u, ours.u, 1e-11)
        yield relative(f"{name}: s", repr(certified["s"]), curve.s, 1e-11)


def conformity():
    """The probability of conformity: JCGM 106, 7.3.3 and 7.4"""
    yield Row("Zener diode", "0.92", xu.normal(-5.47, u=0.05).conformity(upper=-5.4))
    yield Row("Metal container", "0.99", xu.normal(509.7, u=8.6).conformity(lower=490))
    yield Row("Engine oil", "0.66", xu.normal(13.6, u=1.8).conformity(lower=12.5, upper=16.3))


def noise_coefficients():
    """Noise coefficients

    `python -m benchmarks.noise_models`, run in `asv_bench`, simulates 400 records of each mixture,
    with 20,000 readings unless stated. The table has the per cent of 95 % intervals that hold the
    truth, and in brackets the per cent of records that show the term and not an upper limit.

    | Mixture | N, B, K | `white` | `flicker` | `random_walk` |
    |---|---|--:|--:|--:|
    | white | 1, 0, 0 | 94 (100) | – (0) | – (0) |
    | flicker | 0, 1, 0 | – (1) | 96 (100) | – (1) |
    | walk | 0, 0, 1 | – (0) | – (0) | 92 (100) |
    | white, flicker | 1, 0.2, 0 | 93 (100) | 96 (100) | – (0) |
    | white, walk | 1, 0, 0.01 | 94 (100) | – (1) | 95 (100) |
    | all three | 1, 0.2, 0.003 | 92 (100) | 97 (100) | 99 (8) |
    | all three, weak | 1, 0.05, 0.0005 | 94 (100) | 94 (39) | 99 (2) |
    | all three, strong | 1, 1, 0.1 | 96 (100) | 98 (100) | 97 (100) |
    | all three, 500 readings | 1, 0.5, 0.05 | 95 (100) | 95 (34) | 99 (3) |
    | all three, 30 % missing | 1, 0.5, 0.01 | 94 (100) | 96 (100) | 99 (20) |
    | all three, outages | 1, 0.5, 0.01 | 95 (100) | 95 (100) | 100 (10) |
    | all three, as phase with outages | 1, 0.5, 0.01 | 91 (100) | 92 (100) | 100 (11) |
    | all three, filtered | 1, 0.1, 0.002 | 97 (100) | 98 (74) | 98 (14) |
    | all three, with hum and drift | 1, 0.2, 0.003 | 93 (100) | 96 (100) | 99 (4) |

    The rows below are for real sensors. The model is divided by the Allan deviation at 60 values
    of τ within the model's `taus`, and each row gives the ratio that is furthest from 1.
    """
    for name in (
        "gyroscope_deg_per_s", "accelerometer_g", "nanovoltmeter_2_nV", "voltmeter_short_uV",
        "oscillator_offset_Hz",
    ):  # fmt: skip
        readings = pd.Series(np.loadtxt(DATA / "steady" / f"{name}.txt.gz"))
        model = readings.unc.noise_model()
        dev = readings.unc.allan(taus=np.geomspace(*model.taus, 60))["dev"]
        tau, n, b, k = dev.index, model.white.value, model.flicker.value, model.random_walk.value
        ratios = np.sqrt(n**2 / tau + (0.664 * b) ** 2 + k**2 * tau / 3) / dev.to_numpy()
        label = f"`{name}`, {tau[0]:.0f} to {tau[-1]:.0f} intervals"
        yield Row(label, "1", max(ratios, key=lambda ratio: abs(ratio - 1)), 0.2)


SECTIONS = (
    warsza, cut_off_rules, nist, nbs, stable32, vabson,
    end_gauge, impedance, supplement_1, kessel_and_kacker, finland,
    calibration_lines, stated_u, nist_fits, conformity, noise_coefficients,
)  # fmt: skip
NEED_DATA = (
    cut_off_rules, nist, stable32, finland, calibration_lines, stated_u, nist_fits,
    noise_coefficients,
)  # fmt: skip

INTRODUCTION = """\
# Validation

Each reference value stands beside what xr_uncert computes, with the difference that is allowed.
`python docs/validate.py` writes this page, and the tests fail if a row disagrees. Intervals are
validated by simulation: see [the method `auto`](auto.md) and [calibration](calibration.md).
"""


def as_markdown(section):
    title, _, remarks = inspect.getdoc(section).partition("\n\n")
    lines = [f"## {title}", "", *([remarks, ""] if remarks else [])]
    lines += ["| Quantity | Reference | Ours | Allowed | Agrees |", "|---|--:|--:|--:|---|"]
    for row in section():
        digits = len(row.reference.partition("e")[0].lstrip("-0.").replace(".", ""))
        ours = f"{row.ours:.{min(max(digits + 1, 3), 15)}g}"
        verdict = "yes" if row.agrees else "**no**"
        lines.append(
            f"| {row.quantity} | {row.reference} | {ours} | {row.allowed:.1g} | {verdict} |"
        )
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    page = "\n".join([INTRODUCTION, *map(as_markdown, SECTIONS)])
    (HERE / "validation.md").write_text(page, encoding="utf-8")
