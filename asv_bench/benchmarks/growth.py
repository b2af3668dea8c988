"""How time and memory grow with the data."""

from functools import partial
from inspect import Parameter, Signature

import numpy as np
import pandas as pd
import xarray as xr

import xr_uncert as xu

from . import ar, frame, networks, peak_bytes, seconds, series, size, tracked
from .inventories import ARGUMENTS, made_up, over_years

METHODS = {
    "mean": lambda data: data.unc.mean(),
    "allan": lambda data: data.unc.allan(),
    "acf": lambda data: data.unc.acf(max_lag=100),
    "resample": lambda data: data.unc.resample("10min").mean(),
}


def slower(method, small, large):
    first, second = (seconds(partial(METHODS[method], data())) for data in (small, large))
    return second / first


def tenfold(method):
    return slower(method, partial(series, size(1e6)), partial(series, size(1e7)))


def more_channels():
    return slower("mean", partial(frame, size(1e3), 1000), partial(frame, size(1e4), 1000))


def with_nan(method):
    return slower(method, partial(series, size(1e7)), partial(series, size(1e7), 0.05))


def channels_with_nan(method):
    complete = frame(size(3e3), 1000)
    gaps = np.random.default_rng(1).random(complete.shape) < 0.05
    return slower(method, lambda: complete, lambda: complete.mask(gaps))


def repeat_cost(data):
    readings = data()
    return seconds(lambda: readings.unc.mean(of="repeat")) / seconds(readings.unc.mean)


def with_outages(fill, absent):
    """Daily totals of a year of minutes, of which 5 % are lost in outages of 2 to 12 hours."""
    n, rng = size(525_600, 36), np.random.default_rng(1)
    cycle = np.sin(2 * np.pi * np.arange(n) / 1440)
    complete = pd.Series(ar(n) + 5 * cycle, pd.date_range("2026", periods=n, freq="min"))
    lost = np.zeros(n, dtype=bool)
    while lost.mean() < 0.05:
        start = rng.integers(1, n - 721)
        lost[start : start + rng.integers(120, 721)] = True
    cut = complete[~lost] if absent else complete.mask(lost)
    first, second = (
        seconds(lambda data=data: data.unc.resample("1D").integral(fill=fill))
        for data in (complete, cut)
    )
    return second / first


def with_a_towers_gaps(fill):
    """The total of a year of minutes, of which a third is lost in half hours, nights and weeks."""
    n, rng = size(525_600, 36), np.random.default_rng(1)
    cycle = np.sin(2 * np.pi * np.arange(n) / 1440)
    complete = pd.Series(ar(n) + 5 * cycle, pd.date_range("2026", periods=n, freq="min"))
    halves = np.zeros(n // 30 + 1, dtype=bool)
    while halves.mean() < 0.36:
        start = rng.integers(1, len(halves))
        halves[start : start + int(min(rng.pareto(0.9) + 1, len(halves) / 20))] = True
    cut = complete.mask(np.r_[False, np.repeat(halves, 30)[: n - 2], False])
    first, second = (seconds(partial(data.unc.integral, fill=fill)) for data in (complete, cut))
    return second / first


def memory(method, missing=0.0):
    readings = series(size(1e7), missing)
    return peak_bytes(partial(METHODS[method], readings)) / readings.to_numpy().nbytes


def bursts():
    n = size(1e5)
    times = [pd.date_range(year, periods=n, freq="ms") for year in ("2016", "2026")]
    readings = pd.Series(ar(2 * n), times[0].append(times[1]))
    return peak_bytes(lambda: [METHODS[name](readings) for name in ("mean", "acf", "allan")]) / 1e6


def approach_1():
    table = made_up(size(1e5))
    return (
        peak_bytes(lambda: table.unc.inventory(**ARGUMENTS, ef_group="fuel", method="gum").table)
        / 1e6
    )


def approach_2():
    inventory = made_up(2000).unc.inventory(**ARGUMENTS)
    return peak_bytes(lambda: inventory.monte_carlo(draws=size(1e5), seed=1)) / 1e6


def many_years(form):
    """With the table of the years, beside the first and last of them as two columns."""
    wide, long, years = over_years(size(2000, 10))
    errors = {"ad": "ad_pct", "ef": "ef_pct", "units": "kt CO2e"}
    two = wide[["category", "ad_pct", "ef_pct", years[0], years[-1]]]
    table, options = (
        (wide, {"emissions": years})
        if form == "wide"
        else (long, {"emissions": "value", "year": "year"})
    )
    many = seconds(lambda: table.unc.inventory(**options, **errors).by_year)
    return many / seconds(lambda: two.unc.inventory(emissions=years[-1], base=years[0], **errors))


def many_years_simulated():
    wide, _, years = over_years(2000)
    inventory = wide.unc.inventory(emissions=years, ad="ad_pct", ef="ef_pct")
    return peak_bytes(lambda: inventory.monte_carlo(draws=size(1e5), seed=1).by_year) / 1e6


def correlations():
    readings = frame(50, size(1e4, 10))
    return seconds(readings.unc.corr) / seconds(readings.unc.mean)


def longer_sum():
    terms = [xu.normal(i, u=0.1) for i in range(size(1e5))]
    return seconds(lambda: sum(terms).u) / seconds(lambda: sum(terms[: len(terms) // 10]).u)


def declared(n):
    readings = series(n).to_frame("x").assign(error=0.1)
    return readings.unc.declare(units="V", u="error", type_b=[GAIN]).unc["x"]


def grid(cells):
    times = pd.date_range("2026", periods=4, freq="D")
    data = xr.DataArray(ar(4 * cells).reshape(4, -1), {"time": times}, ["time", "cell"])
    return data.unc.declare(type_b=[xu.normal(u=0.4)], shared=False)


def halves(n):
    whole = declared(n)
    return [whole.iloc[: n // 2], whole.iloc[n // 2 :].unc.to("mV").unc.declare(type_b=[])]


GAIN = xu.normal(u=0.01, relative=True)
# By name: what makes data of a size, the step, and the smaller size.
STEPS = {
    "derive": (declared, lambda x: x.unc.derive(lambda x: x**2), 1e5),
    "across": (grid, lambda x: x.unc.across("cell").mean(), 1e5),
    "concat": (halves, xu.concat, 1e6),
    "rolling": (declared, lambda x: x.unc.rolling(20).mean(), 1e4),
    "minutes into hours": (
        declared,
        lambda x: x.unc.resample("1min").mean(of="period").unc.resample("1h").mean(of="period"),
        1e5,
    ),
}


def step_tenfold(name, measure):
    make, step, n = STEPS[name]
    small, large = (measure(partial(step, make(times * size(n)))) for times in (1, 10))
    return large / small


def daily_parts(days, lazy=False):
    """Make a record of minutes for each day, with a calibration of its own."""
    times = pd.date_range("2026", periods=1440 * days, freq="min")
    whole = xr.DataArray(ar(len(times)), {"time": times}, ["time"], name="x")
    if lazy:
        whole = whole.chunk(time=1440)
    return [
        whole[1440 * day : 1440 * (day + 1)].unc.declare(
            units="V", type_b=[xu.normal(u=0.1, name=f"calibration {day}")]
        )
        for day in range(days)
    ]


def mean_of_parts():
    parts = daily_parts(size(365, 18))
    return peak_bytes(lambda: xu.concat(parts).unc.mean().u) / sum(part.nbytes for part in parts)


def graph_of_parts():
    """Count the tasks of the mean, which stays lazy where it is a table."""

    def tasks(days):
        joined = xu.concat(part.to_dataset() for part in daily_parts(days, lazy=True))
        return len(joined.unc.mean().__dask_graph__())

    tenth = size(36, 18)
    return tasks(10 * tenth) / tasks(tenth)


def table_of_columns(columns):
    sheet = xu.normal(u=0.4, name="sheet")
    readings = frame(columns, 240).unc.declare(units="V", type_b=[sheet], shared=False)
    return readings.unc.resample("1min").mean(of="period")


def second_step():
    tables = (table_of_columns(size(columns, 50)) for columns in (200, 2000))
    few, many = (seconds(partial(table.unc.mean, of="period")) for table in tables)
    return many / few


def derive_on_inputs(count):
    """Time the sum of this many columns, each with its own u and its own calibration."""
    names = [f"x{i}" for i in range(count)]
    readings = frame(count, size(1e4)).set_axis(names, axis=1)
    errors = pd.DataFrame(0.1, readings.index, [f"{name}_error" for name in names])
    readings = pd.concat([readings, errors], axis=1).unc.declare(
        u=dict(zip(names, errors, strict=True)),
        type_b={name: [xu.normal(u=0.1, name=f"{name} zero")] for name in names},
    )

    def model(**columns):
        return sum(columns.values())

    # derive() finds the columns by the names of the model's arguments.
    model.__signature__ = Signature([Parameter(name, Parameter.KEYWORD_ONLY) for name in names])
    return seconds(lambda: readings.unc.derive(model))


def more_inputs():
    return derive_on_inputs(size(100, 5)) / derive_on_inputs(size(10, 5))


# By name: the measurement, and the most that it may be.
CASES = {
    **{f"{m}: time, 1e7 / 1e6 readings": (partial(tenfold, m), 13) for m in METHODS},
    **{
        f"{name}: {what}, tenfold data": (partial(step_tenfold, name, measure), 13)
        for name in STEPS
        for what, measure in (("time", seconds), ("memory", peak_bytes))
    },
    "mean: time, 10,000 / 1,000 channels": (more_channels, 13),
    "mean of 365 daily parts: extra memory / input": (mean_of_parts, 20),
    "mean of daily parts: dask tasks, 360 / 36 parts": (graph_of_parts, 13),
    "second step on a table: time, 2,000 / 200 columns": (second_step, 13),
    "derive: time, 100 / 10 uncertain inputs": (more_inputs, 13),
    "monthly means of 2,000 stations: time, long / wide table": (networks.beside_the_wide_table, 2),
    "monthly means of a long table: time, 20,000 / 2,000 stations": (networks.tenfold_stations, 13),
    "tracked anomalies of 1e6 readings: time / plain floats": (tracked.anomalies_beside_floats, 20),
    "tracked anomalies of 1e6 readings: extra memory / column": (tracked.anomalies_memory, 30),
    "tracked anomalies: time, 1e6 / 1e5 readings": (
        partial(tracked.tenfold, tracked.tracked_anomaly_means, 1e5, "min", "a"),
        13,
    ),
    "tracked anomalies: time, 1e7 / 1e6 readings": (
        partial(tracked.tenfold, tracked.tracked_anomaly_means, 1e6, "min", "a"),
        13,
    ),
    "tracked product: time, 960,000 / 96,000 readings": (
        partial(tracked.tenfold, tracked.product_means, 96_000, "15min", "a", "b"),
        13,
    ),
    **{f"{m}: time, 5 % NaN / none": (partial(with_nan, m), 3) for m in METHODS},
    **{
        f"{m}, 3,000 channels: time, 5 % NaN / none": (partial(channels_with_nan, m), 3)
        for m in ("mean", "allan")
    },
    'mean of 1,000 channels: time, of="repeat" / default': (
        partial(repeat_cost, partial(frame, size(1e3), 1000)),
        2,
    ),
    'mean of 1e6 readings: time, of="repeat" / default': (
        partial(repeat_cost, partial(series, size(1e6))),
        2,
    ),
    **{
        f'daily totals, fill="{fill}": time, 5 % in outages of {kind} / none': (
            partial(with_outages, fill, kind == "absent rows"),
            5,
        )
        for fill in ("mean", "cycle")
        for kind in ("NaN", "absent rows")
    },
    **{
        f"a year's total, fill=\"{fill}\": time, with a tower's gaps / none": (
            partial(with_a_towers_gaps, fill),
            30,
        )
        for fill in ("mean", "cycle")
    },
    "mean: extra memory / input": (partial(memory, "mean"), 2),
    "mean: extra memory / input, 5 % NaN": (partial(memory, "mean", 0.05), 2),
    "allan: extra memory / input": (partial(memory, "allan"), 4),
    "allan: extra memory / input, 5 % NaN": (partial(memory, "allan", 0.05), 4),
    "two bursts of 1e5 at 1 ms, a decade apart: MB": (bursts, 500),
    "Approach 1, 1e5 rows in groups: MB": (approach_1, 500),
    "Approach 2, 2,000 rows, 1e5 draws: MB": (approach_2, 500),
    **{
        f"2,000 categories, {form}: time, 35 years / two": (partial(many_years, form), 10)
        for form in ("wide", "long")
    },
    "2,000 categories, 35 years, 1e5 draws: MB": (many_years_simulated, 1000),
    "50 channels of 1e4: time, corr / mean": (correlations, 5),
    "sum() of Estimates: time, 1e5 / 1e4": (longer_sum, 13),
}


class Growth:
    params = (list(CASES),)
    param_names = ("case",)

    def track_growth(self, case):
        return CASES[case][0]()
