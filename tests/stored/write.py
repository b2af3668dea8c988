"""Write the files of the current format version into a new folder, for later ones to open."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import xr_uncert as xu
from xr_uncert.json_format import VERSION


def readings():
    """Every kind of declaration, on a frame that was cleaned and evaluated."""
    rng = np.random.default_rng(1)
    times = pd.date_range("2026-03-01", periods=120, freq="min", tz="Europe/Oslo", name="time")
    noise = np.convolve(rng.normal(size=124), np.ones(5), "valid")
    frame = pd.DataFrame({"a": 5 + 0.01 * noise, "b": 3 + 0.02 * np.roll(noise, 1)}, times).round(3)
    frame.iloc[7, 0] = -9999
    type_b = [
        xu.rectangular(half_width="2 mV", name="calibration", id="C-17", dof=20),
        xu.normal(u="0.1 %", relative=True, name="gain"),
    ]
    frame = frame.unc.declare(
        units="V", missing=-9999, resolution=0.001, repeatability="4 mV", type_b=type_b,
        shared=False, duplicates="mean", interval="1 min",
    )  # fmt: skip
    return frame.unc.clean(trend=1, harmonics=["30 min"]).unc.evaluate(p=0.9)


def channels(frame):
    array = frame.unc.to_xarray().to_dataarray("channel", name="angle") * 100
    sheet = xu.arcsine(half_width=1, name="vane")
    return array.drop_attrs().unc.declare(units="degree", period=360, type_b=[sheet], shared=False)


def estimates(frame):
    means = frame.unc.estimates()
    inputs = {"x": xu.lognormal(2, u=0.5), "y": xu.student_t(1, u=0.1, dof=8)}
    options = {"correlation": {("x", "y"): 0.3}, "method": "monte_carlo", "draws": 1000, "seed": 1}
    return {
        **means,
        "evaluated": frame["a"].unc.result,
        "difference": means["a"] - means["b"],
        "drawn": xu.propagate(lambda x, y: x * y, inputs, **options),
    }


def hours():
    """The declarations of version 2: a table of joined parts that had each reading's own u."""
    times = pd.date_range("2026-03-01", periods=8, freq="30min", name="time")
    log = pd.DataFrame({"x": np.arange(8.0), "error": 0.4}, times)
    parts = [
        part.unc.declare(units="V", u="error", type_b=[xu.normal(u=u)])
        for part, u in ((log[:4], 0.3), (log[4:], 0.4))
    ]
    joined = xu.concat(parts).unc["x"]
    text = log.assign(day=times.strftime("%m/13/%Y"), clock=times.strftime("%H:%M"))
    dated = text.reset_index(drop=True).unc.declare(time=["day", "clock"], units="V", u="error")
    return {"dated": dated, "joined": joined, "hours": joined.unc.resample("1h").mean(of="period")}


def figures(estimate):
    return [
        float(getattr(x, "magnitude", x))
        for x in (estimate.value, estimate.u, estimate.dof, *estimate.interval())
    ]


if __name__ == "__main__":
    folder = Path(__file__).parent / f"version_{VERSION}"
    folder.mkdir()
    frame = readings()
    dataset = frame.unc.to_xarray().assign(angle=channels(frame).unc.evaluate())
    frame.to_parquet(folder / "frame.parquet")
    dataset.to_netcdf(folder / "dataset.nc")
    dataset.to_zarr(folder / "dataset.zarr", zarr_format=2, consolidated=True)
    for name, data in hours().items():
        data.unc.to_frame().to_parquet(folder / f"{name}.parquet")
        data.unc.to_dataset().to_netcdf(folder / f"{name}.nc")
    saved = estimates(frame)
    for name, estimate in saved.items():
        (folder / f"{name}.json").write_text(estimate.to_json())
    saved["angle"] = dataset["angle"].sel(channel="b").unc.result
    (folder / "figures.json").write_text(
        json.dumps({name: figures(e) for name, e in saved.items()}, indent=1)
    )
