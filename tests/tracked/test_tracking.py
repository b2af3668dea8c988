"""Tracked data gives what the declared floats give, and passes to and from them without loss."""

import pickle
import re

import dask
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from simulated import plain

import xr_uncert as xu

TIMES = pd.date_range("2026-03-01", periods=96, freq="30min", name="time")
SHEET = [xu.normal(u=0.02, name="offset"), xu.normal(u="1 %", relative=True, name="gain")]
DECLARATIONS = {
    "errors": {"units": "V", "type_b": SHEET, "shared": False, "u": {"a": "a_u"}},
    "resolution": {"units": "degC", "resolution": 0.5, "repeatability": 0.1},
    "directions": {"units": "deg", "period": 360, "type_b": SHEET[:1], "shared": True},
    "time column": {"units": "V", "type_b": SHEET, "shared": False, "time": "time"},
}


def declared(case, container):
    noise = np.random.default_rng(3).normal(0, 0.3, (2, 96))
    frame = pd.DataFrame({"a": 5 + noise[0], "b": 7 + noise[1]}, TIMES)
    frame.iloc[20:24, 0] = np.nan
    frame = frame.drop(TIMES[60:63])
    if case == "errors":
        frame["a_u"] = np.linspace(0.05, 0.1, len(frame))
    elif case == "resolution":
        frame = (frame * 2).round() / 2
    elif case == "directions":
        frame = (frame - 6) * 10 % 360
    else:
        frame = frame.reset_index()
    frame = frame.unc.declare(**DECLARATIONS[case])
    data = frame if container in ("frame", "series") else frame.unc.to_xarray()
    return data if container in ("frame", "dataset") else data.unc["a"]


def numbers(result):
    """Reduce any result to a list of its numbers, with their uncertainties."""
    if isinstance(result, dict):
        return [x for part in result.values() for x in numbers(part)]
    if isinstance(result, xu.Estimate):
        return numbers((result.value, result.u, result.u_b, 1 / result.dof))
    if isinstance(result, xr.DataArray | pd.Series):
        is_numbers = result.dtype.kind in "iufb"
        return np.ravel(result).astype(float).tolist() if is_numbers else []
    if isinstance(result, xr.Dataset | pd.DataFrame):
        # Channels whose declarations differ, if only by rounding, get a column for the gain.
        return numbers({name: result[name] for name in result if "gain" not in str(name)})
    if isinstance(result, tuple):
        return numbers(dict(enumerate(result)))
    if hasattr(result, "__dataclass_fields__"):
        return numbers(vars(result))
    return [] if isinstance(result, str | None | pd.Timedelta) else [plain(result)]


def bins(data):
    if isinstance(data, xr.DataArray | xr.Dataset):
        return data.unc.resample(time="12h")
    return data.unc.resample("12h", **({"on": "time"} if "time" in data else {}))


def blocks(data, verb):
    is_xarray = isinstance(data, xr.DataArray | xr.Dataset)
    return getattr(data.unc, verb)(time=31) if is_xarray else getattr(data.unc, verb)(31)


WITHOUT_ARGUMENTS = (
    "mean median midrange integral sum trend n_eff acf allan noise psd check floor resolution"
)
CALLS = {
    **{name: lambda x, name=name: getattr(x.unc, name)() for name in WITHOUT_ARGUMENTS.split()},
    **{
        name: lambda x, name=name: getattr(x.unc, name)()
        for name in ("sampling", "estimates", "cov", "corr")
    },
    "period": lambda x: x.unc.mean(of="period", fill="linear"),
    "repeat": lambda x: x.unc.mean(of="repeat"),
    "weighted": lambda x: x.unc.mean(weights="inverse_variance"),
    "duration_for": lambda x: x.unc.duration_for(0.2),
    "bins": lambda x: bins(x).mean(),
    "totals in bins": lambda x: bins(x).integral(),
    "two steps": lambda x: bins(x).mean(of="period").unc.mean(of="period"),
    "rolling": lambda x: blocks(x, "rolling").mean(),
    "coarsen": lambda x: blocks(x, "coarsen").mean(),
    "propagate": lambda x: x.unc.propagate(lambda a: 2 * a),
    "derive": lambda x: x.unc.derive(lambda a: a).unc.mean(of="period"),
    "across": lambda x: x.unc.across().mean().unc.mean(of="period"),
    "clean": lambda x: x.unc.clean(trend=1).unc.mean(),
    "cycles": lambda x: x.unc.cycles("ABBA").unc.mean(),
    "evaluate": lambda x: x.unc.evaluate().unc.result,
    "result": lambda x: x.unc.result,
    "declare": lambda x: x.unc.declare(missing=-999).unc.mean(),
    "to": lambda x: x.unc.to("mV").unc.mean(),
    "to_xarray": lambda x: x.unc.to_xarray().unc.mean(of="period"),
    "to_pandas": lambda x: x.unc.to_pandas().unc.mean(of="period"),
    "to_frame": lambda x: x.unc.to_frame().unc.mean(of="period"),
    "to_dataset": lambda x: x.unc.to_dataset().unc.mean(of="period"),
    "untrack": lambda x: x.unc.untrack().unc.mean(of="period"),
    "pickle": lambda x: pickle.loads(pickle.dumps(x)).unc.mean(),
    "concat": lambda x: xu.concat([x.head(40), x.tail(40)]).unc.mean(of="period"),
    "fit": lambda x: x.unc.fit(x="b", y="a").predict(7),
    "u": lambda x: x.unc.u,
}


@pytest.mark.filterwarnings("ignore::xr_uncert.UncertaintyWarning")
@pytest.mark.parametrize("container", ["series", "frame", "array", "dataset"])
@pytest.mark.parametrize("case", DECLARATIONS)
def test_every_call_gives_what_it_gives_for_declared_floats(case, container):
    floats = declared(case, container)
    tracked, answered = floats.unc.track(), 0
    before = repr(floats), repr(floats.attrs), repr(tracked), repr(tracked.attrs)
    for name, call in CALLS.items():
        try:
            right = numbers(call(floats))
        except ValueError:
            continue
        answered += 1
        assert numbers(call(tracked)) == approx(right, rel=1e-7, nan_ok=True), name
    assert answered > 25
    assert before == (repr(floats), repr(floats.attrs), repr(tracked), repr(tracked.attrs))


@pytest.mark.parametrize("container", ["series", "array"])
def test_figures_and_reports_are_those_of_declared_floats(container, tmp_path):
    def shown(data):
        data.unc.report(tmp_path / "report.html")
        results = re.findall(r"[\d.]+ ± [\d.]+", (tmp_path / "report.html").read_text("utf-8"))
        for name in ("acf", "allan", "psd", "gaps", "control"):
            getattr(data.unc.plot, name)()
        bins(data).plot()
        axes = [ax for number in plt.get_fignums() for ax in plt.figure(number).axes]
        lines = [np.ravel(line.get_xydata()) for ax in axes for line in ax.lines]
        plt.close("all")
        return results, np.concatenate(lines)

    floats = declared("errors", container)
    (text, lines), (right_text, right_lines) = shown(floats.unc.track()), shown(floats)
    assert text == right_text != []
    assert lines == approx(right_lines, nan_ok=True)


@pytest.mark.parametrize("container", ["series", "frame", "array", "dataset"])
def test_a_table_in_bins_gives_its_rows_with_their_type_a(container):
    table = bins(declared("errors", container)).mean()
    rows = table.unc.track()
    rows = rows if container in ("series", "array") else rows["a"]
    u = table[{"frame": ("a", "u"), "dataset": "a_u"}.get(container, "u")]
    assert np.asarray(rows.unc.u) == approx(np.asarray(u))


def test_a_table_by_channel_and_one_without_dimensions_give_their_rows():
    table = declared("errors", "frame").unc.mean()
    assert table.unc.track().unc.u.to_dict() == approx(dict(table["u"]))
    scalars = declared("errors", "dataset").unc.mean().unc.track()
    assert not scalars.dims
    for data in (scalars, scalars.unc.untrack()):
        assert [data.unc.u[name].item() for name in "ab"] == approx(table["u"].tolist())


def test_a_table_of_a_grid_keeps_each_stations_own_error():
    grid = xr.DataArray(np.ones((96, 4)), {"time": TIMES, "station": list("pqrs")})
    grid = grid.unc.declare(units="degC", type_b=[xu.normal(u=0.4)], shared=False)
    means = grid.unc.mean(of="period").unc.track()
    assert means.mean("station").unc.u.item() == approx(0.2)
    assert plain(means.unc.to_pandas().mean().u) == approx(0.2)
    columns = grid.unc.track().unc.to_pandas()
    assert columns.mean(axis=1).unc.u.to_numpy() == approx(0.2)


def test_conversions_leave_plain_columns_alone():
    frame = pd.DataFrame({("x", "raw"): xu.normal([3.0, 4], u=0.1), ("y", "raw"): [1.0, 0]})
    back = frame.unc.to_xarray().unc.to_pandas()
    assert back.unc.value.to_dict("list") == {"x_raw": [3, 4], "y_raw": [1, 0]}
    assert back["y_raw"].dtype == float
    assert (back["x_raw"] - frame["x", "raw"]).unc.u.tolist() == [0, 0]


def test_a_selected_variable_has_no_units_attribute_to_go_stale():
    volts = declared("errors", "dataset").unc.track().unc["a"]
    assert "units" not in volts.attrs
    assert volts.unc.to("mV").unc.value[0].item() == approx(1000 * volts.unc.value[0].item())


def merged(fuels):
    factors = pd.DataFrame({"fuel": range(fuels), "ef": np.linspace(1, 2, fuels)})
    factors["ef"] = xu.normal(factors.ef, u=0.1, units="kg", name="factor")
    return pd.DataFrame({"fuel": np.arange(5 * fuels) % fuels}).merge(factors, on="fuel")


@pytest.mark.parametrize("through", ["memory", "parquet", "netcdf"])
def test_a_merged_factor_is_one_error_also_after_a_file(through, tmp_path):
    rows, path = merged(4), tmp_path / "file"
    back = rows.unc.untrack()
    if through == "parquet":
        back.to_parquet(path)
        back = pd.read_parquet(path)
    elif through == "netcdf":
        rows.unc.to_dataset().to_netcdf(path)
        back = xr.load_dataset(path).unc.to_pandas()
    factor = back.unc.track()["ef"]
    assert factor.unc.u.to_numpy() == approx(0.1)
    assert plain(factor.sum().u) == approx(5 * 0.1 * 2)


def test_more_factors_than_a_file_holds_are_kept_in_memory_and_warn_after_it(tmp_path):
    floats = merged(100).unc.untrack()
    assert plain(floats.unc.track()["ef"].sum().u) == approx(5 * 0.1 * 10)
    floats.to_parquet(tmp_path / "file")
    with pytest.warns(xu.UncertaintyWarning, match="errors in common that the file does not hold"):
        pd.read_parquet(tmp_path / "file").unc.track()


VALUES = pd.Series([1.0, 2.0], ["p", "q"])


@pytest.mark.parametrize(
    ("distribution", "options", "u"),
    [
        (xu.normal, {"u": "3 mV"}, [0.003, 0.003]),
        (xu.normal, {"u": "1 %", "relative": True}, [0.01, 0.02]),
        (xu.normal, {"u": pd.Series([0.2, 0.1], ["q", "p"])}, [0.1, 0.2]),
        (xu.normal, {"u": VALUES.unc.declare(units="mV")}, [0.001, 0.002]),
        (xu.normal, {"expanded": [0.2, 0.6], "k": 2}, [0.1, 0.3]),
        (xu.rectangular, {"half_width": VALUES}, [3**-0.5, 2 * 3**-0.5]),
        (xu.triangular, {"half_width": 1}, [6**-0.5] * 2),
        (xu.arcsine, {"half_width": 1}, [2**-0.5] * 2),
        (xu.lognormal, {"u": 0.1}, [0.1, 0.1]),
    ],
)
def test_distributions_take_columns(distribution, options, u):
    cells = distribution(VALUES, units="V", **options)
    assert (cells.dtype.name, cells.unc.value.to_dict()) == ("estimate[V]", VALUES.to_dict())
    assert cells.unc.u.tolist() == approx(u)
    assert plain(cells.sum().u) == approx(np.hypot(*u))


def test_an_id_makes_cells_with_the_same_label_one_error():
    for options, u in (({"id": "lot 7"}, 0), ({}, 0.1 * 2**0.5)):
        first, second = (xu.normal(x, u=0.1, **options) for x in (VALUES, VALUES[::-1]))
        assert (first - second).unc.u.tolist() == approx([u, u])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"u": -VALUES}, "negative.*first at p"),
        ({"u": [1, 2, 3]}, "do not fit"),
        ({"u": 1, "dof": VALUES}, "dof= takes one value"),
        ({"expanded": 1, "k": VALUES}, "k= takes one value"),
    ],
)
def test_a_distribution_refuses_cells_that_it_cannot_state(options, message):
    with pytest.raises(ValueError, match=message):
        xu.normal(VALUES, **options)


def test_lazy_data_is_refused_without_computing():
    def refuse(*args, **options):
        raise AssertionError("It was computed.")

    lazy = declared("errors", "dataset").chunk()
    calls = [lazy.unc.track, lazy["b"].unc.track, lambda: lazy.unc.u]
    with dask.config.set(scheduler=refuse):
        for call in [*calls, lambda: xu.normal(lazy["b"], u=1)]:
            with pytest.raises(ValueError, match=r"Lazy data cannot be tracked. Call load\(\)"):
                call()


def test_declaring_on_a_calculated_column_warns_that_its_errors_are_replaced():
    log = declared("errors", "frame").unc.track().assign(d=lambda x: x.a - x.b)
    with pytest.warns(xu.UncertaintyWarning, match="replaces the errors that 'd' has"):
        log.unc.declare(type_b={"d": xu.normal(u=1)})
    assert log.unc.declare(type_b={"b": xu.normal(u=1)})["b"].unc.u.to_numpy() == approx(1)


def test_the_rows_of_a_table_keep_their_degrees_of_freedom_in_a_file(rng, tmp_path):
    table = pd.Series(rng.normal(size=96), TIMES).unc.resample("2h").mean(method="gum")
    table.unc.track().unc.to_frame().to_parquet(tmp_path / "file")
    rows = pd.read_parquet(tmp_path / "file").unc.track()["value"]
    assert [row.dof for row in rows] == approx([3] * 24)  # of four readings each
    with pytest.warns(xu.UncertaintyWarning, match="file"):
        rows - table.unc.track()
