"""Write what each kind of step gives, with the figures of a further step on it.

The files in ``version_2/chains`` come from commit 2e3e195, on the oldest supported libraries. That
commit counted some errors twice, so only the further steps that it got right are listed here. The
exception is a rolling table, whose file holds no more than its overlap: it must give what it gave.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from stored.write import VERSION

import xr_uncert as xu

TIMES = pd.date_range("2026-03-01", periods=96, freq="h", name="time")
PERIOD = {"of": "period"}
ZERO = xu.rectangular(half_width=0.2, name="zero", id="Z-1", dof=12)
GAIN = xu.normal(u="1 %", relative=True, name="gain", id="G-1")
SHEET = xu.normal(u=0.4, name="sheet")
READERS = {
    ".parquet": pd.read_parquet,
    ".nc": xr.load_dataset,
    ".pickle": lambda path: pickle.loads(path.read_bytes()),
}


def wave(seed, n=96):
    """Make readings that are the same on every platform: they are exact in binary."""
    steps = np.random.default_rng(seed).integers(-20, 21, n + 3)
    return 10 + np.convolve(steps, np.ones(4), "valid") / 32


def log():
    frame = pd.DataFrame({"x": wave(1), "y": wave(2), "error": 0.25 + np.arange(96) % 3 / 8}, TIMES)
    return frame.unc.declare(
        units={"x": "kW", "y": "kW"}, u={"x": "error"}, type_b={"x": [ZERO, GAIN], "y": [GAIN]}
    )


def scattered(**declarations):
    return pd.Series(wave(3), TIMES, name="x").unc.declare(units="kW", **declarations)


def with_outage():
    """Lose the readings across the edges of several bins of three hours."""
    readings = pd.Series(wave(4, 240), pd.date_range("2026-03-01", periods=240, freq="h"), name="x")
    readings.iloc[68:76] = np.nan
    return readings.rename_axis("time").unc.declare(units="kW", type_b=[GAIN])


def network(count, n=24):
    values = np.array([wave(10 + i, n) for i in range(count)])
    coords = {"station": [f"s{i}" for i in range(count)], "time": TIMES[:n]}
    return xr.DataArray(values, coords, ["station", "time"], name="x")


def stations(count, n=24):
    array = network(count, n)
    array = array.assign_coords(error=(array.dims, np.full(array.shape, 0.5)))
    shared = {"sheet": False, "gain": True}
    return array.unc.declare(units="kW", u="error", type_b=[SHEET, GAIN], shared=shared)


def by_label():
    sheets = {f"s{i}": [xu.normal(u=0.1 * (i + 1), name=f"sensor {i}")] for i in range(3)}
    return network(3).unc.declare(units="kW", type_b=sheets)


def line(weighted=False):
    raw = np.arange(5.0, 17)
    points = pd.DataFrame({"raw": raw, "x": 2 * raw + wave(5, 12) / 4, "error": 0.25})
    own = {"x": "error"} if weighted else None
    points = points.unc.declare(units={"raw": "kW", "x": "kW"}, type_b={"x": [ZERO]}, u=own)
    return points.unc.fit(x="raw", y="x", degree=2 if weighted else 1)


def flagged():
    flags = xr.DataArray(np.arange(96) % 7 // 5, {"time": TIMES}, ["time"])
    flags.attrs = {"flag_values": [0, 1], "flag_meanings": "good bad"}
    values = xr.DataArray(wave(6), {"time": TIMES}, ["time"], attrs={"ancillary_variables": "flag"})
    data = xr.Dataset({"x": values, "flag": flags})
    return data.unc.declare(units={"x": "kW"}, good={"x": [0]}, type_b={"x": [ZERO]})


def on_a_calendar():
    axis = {"units": "days since 2000-01-01", "calendar": "360_day"}
    days = xr.DataArray(wave(7), {"time": ("time", np.arange(96.0), axis)}, ["time"], name="x")
    return days.unc.declare(units="kW", type_b=[ZERO]).unc.to_pandas()


def joined():
    old = log().unc["x"].iloc[:40]
    new = log().unc["x"].iloc[40:].unc.to("W")
    return xu.concat([old, new.unc.declare(type_b=[xu.normal(u="300 W", name="new meter")])])


def rounded():
    values = np.round(wave(8) / 4)
    return pd.Series(values, TIMES, name="x").unc.declare(units="kW", resolution=1, type_b=[GAIN])


def scaled(data):
    inputs = {"k": xu.normal(2, u=0.125, name="k", id="K-1", dof=7)}
    return data.unc.derive(lambda x, k: k * x * x, inputs=inputs, name="x")


def bins(data, rule):
    if isinstance(data, xr.DataArray | xr.Dataset):
        return data.unc.resample(time=rule)
    return data.unc.resample(rule)


def period(data):
    return data.unc.mean(**PERIOD)


def process(data):
    return data.unc.mean()


def total(data):
    return data.unc.integral()


def trend(data):
    return data.unc.trend()


def halves(data):
    return bins(data, "12h").mean(**PERIOD)


def squared(data):
    return period(data.unc.derive(lambda x: x * x))


def regional(data):
    return period(data.unc.across("station").mean())


def one_station(data):
    return period(data.sel(station="s1"))


def all_columns(data):
    return period(data.unc.across().sum())


def stored_result(data):
    return data["x"].unc.source


def of_x(*steps):
    """Take these steps on the column x, in whatever holds it."""

    return {step.__name__: lambda data, step=step: step(data.unc["x"]) for step in steps}


def of_all(*steps):
    return {step.__name__: step for step in steps}


# By name: what makes the object, and the further steps on it.
CASES = {
    "own_u": (log, of_x(period, process, total, trend, halves, squared) | of_all(all_columns)),
    "repeatability": (lambda: scattered(repeatability=0.5), of_x(period, process, total)),
    "rolling_period": (
        lambda: log().unc["x"].unc.rolling(6).mean(**PERIOD).dropna(subset="value"),
        of_all(period, halves),
    ),
    "rolling_process": (
        lambda: scattered(type_b=[ZERO]).unc.rolling(12).mean().dropna(subset="value"),
        of_all(period, process),
    ),
    "outage_means": (
        lambda: bins(with_outage(), "3h").mean(**PERIOD, fill="linear"),
        of_all(period, total, halves),
    ),
    "outage_totals": (
        lambda: bins(with_outage(), "1D").integral(fill="linear"),
        {"sum": lambda table: table.unc.sum()},
    ),
    "process_table": (
        lambda: bins(scattered(type_b=[ZERO, GAIN]), "8h").mean(),
        of_all(period, process, trend),
    ),
    "groups": (
        lambda: log().unc["x"].unc.groupby(TIMES.hour // 6).mean(**PERIOD),
        of_all(period),
    ),
    "by_channel": (lambda: period(log()), of_all(period)),
    "by_channel_and_time": (lambda: halves(log()), of_all(period, total)),
    "wide": (lambda: halves(log().unc.to_xarray()), of_all(period, total)),
    "stations": (lambda: stations(4), of_x(period, regional, one_station)),
    "station_table": (lambda: halves(stations(4)), of_all(period, regional, one_station)),
    "by_label": (by_label, of_x(period, regional, one_station)),
    "across_few": (lambda: stations(4).unc.across("station").mean(), of_x(period, total, halves)),
    "across_many": (
        lambda: stations(60, 12).unc.across("station").mean(),
        of_x(period, total, squared),
    ),
    "derived": (lambda: scaled(log().unc["x"]), of_x(period, process, total, halves)),
    "derived_table": (lambda: halves(scaled(log().unc["x"])), of_all(period, total)),
    "propagated": (
        lambda: xu.propagate(
            lambda a, k: a * k, {"a": halves(log().unc["x"]), "k": xu.normal(2, u=0.125)}
        ),
        of_all(period),
    ),
    "applied": (lambda: line().apply(log().unc["x"]), of_x(period, total, halves)),
    "joined": (joined, of_x(period, process, total, halves, squared)),
    "cycles": (
        lambda: scattered(repeatability=0.5, type_b=[ZERO, GAIN]).unc.cycles("ABBA"),
        of_x(period, process),
    ),
    "rounded_cycles": (lambda: rounded().unc.cycles("ABA"), of_x(process)),
    "rounded_derived": (lambda: scaled(rounded()), of_x(period, process)),
    "rounded_table": (lambda: bins(rounded(), "1D").mean(), of_all(period, process)),
    "good": (flagged, of_x(process)),
    "calendar": (on_a_calendar, of_x(process, trend)),
    "repeat": (
        lambda: scattered(type_b=[ZERO]).unc.to_frame().unc.evaluate(of="repeat"),
        of_x(process) | of_all(stored_result),
    ),
    "repeat_table": (lambda: bins(scattered(), "2D").mean(of="repeat"), of_all(period)),
}

# Estimates of data that is declared anew each time, so that only its content gives the keys.
ESTIMATES = {
    "mean": lambda: process(scattered(type_b=[ZERO, GAIN])),
    "mean_gum": lambda: scattered().unc.mean(method="gum"),
    "mean_xarray": lambda: process(scattered().unc.to_xarray()),
    "mean_repeat": lambda: scattered().unc.mean(of="repeat"),
    "median": lambda: scattered(type_b=[ZERO]).unc.median(),
    "midrange": lambda: scattered().unc.midrange(),
    "trend": lambda: trend(scattered(type_b=[GAIN])),
    "rounded": lambda: process(rounded()),
    "own_u": lambda: period(log().unc["x"]),
    "own_u_total": lambda: total(log().unc["x"]),
    "weighted": lambda: log().unc["x"].unc.mean(weights="inverse_variance"),
    "repeatability": lambda: period(scattered(repeatability=0.5)),
    "outage": lambda: with_outage().unc.integral(fill="linear"),
    "together": lambda: log().unc.estimates()["y"],
    "of_a_table": lambda: period(halves(log().unc["x"])),
    "of_a_process_table": lambda: process(bins(scattered(), "8h").mean()),
    "derived": lambda: period(scaled(log().unc["x"])),
    "predicted": lambda: line().predict(9),
    "applied": lambda: period(line().apply(scattered())),
}
# Estimates of a stored file, whose components have no id: the case, and the step.
OF_FILES = [
    ("stations", "one_station"),
    ("stations", "regional"),
    ("by_label", "regional"),
    ("across_few", "period"),
    ("across_many", "period"),
    ("joined", "period"),
    ("derived", "period"),
    ("applied", "period"),
    ("rounded_derived", "process"),
    ("outage_means", "period"),
]
FIELDS = ("value", "u", "u_a", "u_b", "dof")


def figures(result):
    """List the numbers of an Estimate or a table, by field."""
    if isinstance(result, xu.Estimate):
        numbers = {name: getattr(result, name) for name in FIELDS}
        known = {name: x for name, x in numbers.items() if x is not None}
        return {name: [float(getattr(x, "magnitude", x))] for name, x in known.items()}
    if "value" in result:
        names = FIELDS
    else:
        names = [x + end for x in "xy" for end in ("", "_u", "_u_a", "_u_b", "_dof")]
    return {name: np.asarray(result[name], float).ravel().tolist() for name in names}


def fit_figures(fit):
    return figures(fit.predict(9)) | {"applied": figures(period(fit.apply(scattered())))["u"]}


def save(data, stem):
    """Write the object in its own library's format, and as a pickle."""
    if isinstance(data, pd.Series | pd.DataFrame):
        whole = data.unc.to_frame() if isinstance(data, pd.Series) else data
        whole.to_parquet(stem.with_suffix(".parquet"))
    else:
        whole = data.unc.to_dataset() if isinstance(data, xr.DataArray) else data
        whole.to_netcdf(stem.with_suffix(".nc"), format="NETCDF3_64BIT")
    stem.with_suffix(".pickle").write_bytes(pickle.dumps(whole, protocol=4))


def write(folder):
    folder.mkdir()
    found, estimates = {}, {name: make() for name, make in ESTIMATES.items()}
    for name, (make, steps) in CASES.items():
        save(make(), folder / name)
        opened = READERS[".pickle"](folder / f"{name}.pickle")
        results = {step: take(opened) for step, take in steps.items()}
        found[name] = {step: figures(result) for step, result in results.items()}
        estimates |= {f"{name} {step}": results[step] for case, step in OF_FILES if case == name}
    for name, fit in {"line": line(), "weighted_curve": line(weighted=True)}.items():
        (folder / f"{name}.json").write_text(fit.to_json())
        found[name] = fit_figures(fit)
    found["estimates"] = {name: figures(x) for name, x in estimates.items()}
    texts = {name: x.to_json() for name, x in estimates.items()}
    (folder / "estimates.json").write_text(json.dumps(texts, indent=1))
    lines = (f"{json.dumps(name)}: {json.dumps(x)}" for name, x in found.items())
    (folder / "figures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write(Path(__file__).parent / f"version_{VERSION}" / "chains")
