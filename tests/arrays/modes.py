"""The ways to run a chain. A mode holds all that differs between the libraries.

The steps ask their mode for each verb. The tracked modes answer with the libraries' own verbs,
and use those of ``.unc`` only where the library has none.
"""

import numpy as np
import pandas as pd
import pint
import xarray as xr

import xr_uncert as xu

CHANNELS = ["a", "b"]


def reduced(grouped, statistic, **options):
    return getattr(grouped, statistic)(of="period", **options)


class Pandas:
    """A DataFrame with a column for each channel, whose tables by time are wide."""

    broadcasts = False  # whether tables are matched on their common labels alone
    may_warn = False  # whether a warning may stand in for the right u
    saves = False  # whether one result of each chain goes through a file

    def start(self, values, own_u, times, **declarations):
        frame = pd.DataFrame(values.T, times, CHANNELS)
        if own_u is None:
            return frame.unc.declare(**declarations)
        frame = frame.assign(a_error=own_u[0], b_error=own_u[1])
        return frame.unc.declare(u={"a": "a_error", "b": "b_error"}, **declarations)

    def channel(self, data, name):
        return data.unc[name]

    def rows(self, data, labels):
        return data.loc[labels]

    def whole(self, data, statistic, dim):
        return reduced(data.unc, statistic)

    def resample(self, data, rule, statistic):
        return reduced(data.unc.resample(rule, origin="start"), statistic)

    def groupby(self, data, phases, statistic):
        keys = pd.Index(phases.to_numpy(), name="phase")
        return reduced(data.unc.groupby(keys), statistic)

    def rolling(self, data, length, statistic):
        return reduced(data.unc.rolling(length), statistic)

    def across(self, data, weights, statistic):
        weights = dict(zip(CHANNELS, weights, strict=True))
        return getattr(data.unc.across(weights=weights), statistic)()

    def derive(self, data, model, inputs):
        return data.unc.derive(model, inputs=inputs, name="x")

    def derive_each(self, data, model, inputs):
        """Put each of two channels through a model of x and k."""
        return data.unc.derive(lambda a, b, k: {"a": model(a, k), "b": model(b, k)}, inputs=inputs)

    def cycles(self, data, pattern):
        return data.unc.cycles(pattern)

    def apply(self, data, fit):
        return fit.apply(data)

    def concat(self, parts):
        return xu.concat(parts)

    def in_cells(self, estimates, times):
        return pd.Series(estimates, times, name="x")

    def propagate(self, model, inputs):
        return xu.propagate(model, inputs)

    def read(self, table, name, shape):
        """Give a column of a table as an array of the shape (channel, row)."""
        if table.columns.nlevels == 2:
            return np.array([table[channel, name] for channel in CHANNELS], float)
        return table[name].to_numpy(float).reshape(shape)


class Xarray(Pandas):
    """A DataArray with a dimension for the channels."""

    broadcasts = True

    def start(self, values, own_u, times, **declarations):
        array = xr.DataArray(values, {"channel": CHANNELS, "time": times}, name="x")
        if own_u is None:
            return array.unc.declare(**declarations)
        return array.assign_coords(error=(array.dims, own_u)).unc.declare(u="error", **declarations)

    def channel(self, data, name):
        return data.sel(channel=name)

    def rows(self, data, labels):
        return data.sel({labels.name: labels})

    def whole(self, data, statistic, dim):
        return reduced(data.unc, statistic, dim=dim)

    def resample(self, data, rule, statistic):
        return reduced(data.unc.resample(time=rule, origin="start"), statistic)

    def groupby(self, data, phases, statistic):
        keys = xr.DataArray(phases.to_numpy(), {"time": data["time"].variable}, name="phase")
        return reduced(data.unc.groupby(keys), statistic)

    def rolling(self, data, length, statistic):
        return reduced(data.unc.rolling(time=length), statistic)

    def across(self, data, weights, statistic):
        weights = xr.DataArray(list(weights), {"channel": CHANNELS})
        return getattr(data.unc.across("channel", weights), statistic)()

    def derive_each(self, data, model, inputs):
        return self.derive(data, model, inputs)

    def repeat(self, table, phases):
        """Give each time the row of its phase, as a climatology is laid over a record."""
        return table.sel(phase=xr.DataArray(phases.to_numpy(), {"time": phases.index}))

    def read(self, table, name, shape):
        column = table[name].transpose("channel", ..., missing_dims="ignore")
        return np.asarray(column, float).reshape(shape)


class Dask(Xarray):
    may_warn = True

    def start(self, *args, **declarations):
        return super().start(*args, **declarations).chunk(channel=1, time=10)


class Parquet(Pandas):
    may_warn = saves = True

    def through_file(self, data, path):
        is_series = isinstance(data, pd.Series)
        (data.unc.to_frame() if is_series else data).to_parquet(path)
        opened = pd.read_parquet(path)
        return opened.unc[data.name] if is_series else opened


class NetCDF(Xarray):
    may_warn = saves = True

    def through_file(self, data, path):
        is_array = isinstance(data, xr.DataArray)
        (data.unc.to_dataset() if is_array else data).to_netcdf(path)
        opened = xr.load_dataset(path)
        return opened.unc[data.name] if is_array else opened


class Tracked:
    """What the two tracked modes share. An integral is a sum times the interval of the rows."""

    def start(self, *args, **declarations):
        return super().start(*args, **declarations).unc.track()

    def reduced(self, grouped, statistic, times, *dim):
        if statistic != "integral":
            return getattr(grouped, statistic)(*dim)
        return grouped.sum(*dim) * pint.Quantity((times[1] - times[0]).total_seconds(), "s")

    def derive_each(self, data, model, inputs):
        return model(data, **inputs)

    def propagate(self, model, inputs):
        return model(**inputs)

    def read(self, data, name, shape):
        cells = self.cells(data)
        if name == "dof":
            return np.reshape([cell.dof for cell in cells], shape)
        return self.in_order(getattr(data.unc, name)).reshape(shape)


class TrackedPandas(Tracked, Pandas):
    def channel(self, data, name):
        return data[name]

    def whole(self, data, statistic, dim):
        return self.reduced(data, statistic, data.index)

    def resample(self, data, rule, statistic):
        return self.reduced(data.resample(rule, origin="start"), statistic, data.index)

    def groupby(self, data, phases, statistic):
        return getattr(data.groupby(pd.Index(phases.to_numpy(), name="phase")), statistic)()

    def rolling(self, data, length, statistic):
        """pandas' own windows take floats alone."""
        total = sum((data.shift(lag) for lag in range(1, length)), data)
        return total / length if statistic == "mean" else total

    def across(self, data, weights, statistic):
        total = (data * list(weights)).sum(axis=1).rename("x")
        return total / sum(weights) if statistic == "mean" else total

    def derive(self, data, model, inputs):
        columns = [data] if data.ndim == 1 else [data[name] for name in CHANNELS]
        return model(*columns, **inputs).rename("x")

    def concat(self, parts):
        return pd.concat(parts)

    def in_cells(self, estimates, times):
        return super().in_cells(estimates, times).unc.track()

    def in_order(self, data):
        return data.to_numpy().T

    def cells(self, data):
        return list(data) if data.ndim == 1 else [x for name in CHANNELS for x in data[name]]


class TrackedXarray(Tracked, Xarray):
    def whole(self, data, statistic, dim):
        result = self.reduced(data, statistic, data.indexes[dim], dim)
        return result if result.ndim else result.item()

    def resample(self, data, rule, statistic):
        bins = data.resample(time=rule, origin="start")
        return self.reduced(bins, statistic, data.indexes["time"])

    def groupby(self, data, phases, statistic):
        keys = xr.DataArray(phases.to_numpy(), {"time": data["time"].variable}, name="phase")
        return getattr(data.groupby(keys), statistic)()

    def rolling(self, data, length, statistic):
        with xr.set_options(use_bottleneck=False):
            return getattr(data.rolling(time=length), statistic)()

    def across(self, data, weights, statistic):
        weights = xr.DataArray(list(weights), {"channel": CHANNELS})
        return getattr(data.weighted(weights), statistic)("channel")

    def derive(self, data, model, inputs):
        channels = [data.sel(channel=x) for x in CHANNELS] if "channel" in data.dims else [data]
        return model(*channels, **inputs).rename("x")

    def concat(self, parts):
        return xr.concat(parts, "time", coords="minimal", compat="override")

    def in_order(self, data):
        return data.transpose("channel", ..., missing_dims="ignore").data

    def cells(self, data):
        return [cell.item() for cell in self.in_order(data).ravel()]


MODES = {
    mode.__name__.lower(): mode()
    for mode in (Pandas, Xarray, Dask, Parquet, NetCDF, TrackedPandas, TrackedXarray)
}
