"""The accessor, and its registration."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Literal, overload

import pandas as pd
import xarray as xr

from ..adapters import conversion, grouping, windows
from ..adapters.read import is_table, names_as_list, open_container
from ..display.saving import Target
from ..estimation.models import correlated_means
from ..estimation.request import Request
from ..gum.estimate import Estimate
from ..gum.readings import Sampling
from ..inventory.result import Inventory
from ..transforms import attached_results, cycles, tracking
from ..transforms.conformity import conformity
from ..transforms.convert import convert
from ..transforms.declare import declare, units_of
from ..transforms.derive import derive
from ..transforms.renewing import declare_renewed
from ..transforms.tracking import as_given, is_tracked, through_plain
from .curves import Data, Readings, Result, Table
from .fitting import Fitting
from .grouped import Across, Grouped
from .networks import serving_long_tables
from .plots import Plots
from .statistics import Method, Of, Statistics
from .tree import Tree


@serving_long_tables
class Accessor(Statistics[Data, Result, Table], Fitting):
    """Evaluate the uncertainty of the readings in a Series, DataFrame, DataArray or Dataset.

    This is the ``.unc`` accessor. No method changes the data. Options other than ``dim`` are
    keyword-only, and a duration may be a string such as "10 min", a Timedelta or a pint quantity.
    """

    def __getitem__(self, name: Hashable) -> Any:
        """Select a column or variable with its times and declarations, which survive renaming."""
        part = open_container(self._data).select(name)
        if not is_tracked(part):
            return part
        # A units attribute would outlast arithmetic that changes the units.
        container = open_container(part)
        return container.with_arrays(container.tracked())

    __iter__ = None

    @property
    def _plain(self) -> Data:
        return tracking.untrack(self._data) if is_tracked(self._data) else self._data

    def __repr__(self) -> str:
        return (
            f"<unc of a {type(self._data).__name__}: call declare(), mean(), acf(), allan(), "
            "plot(), ...>"
        )

    def declare(
        self,
        *,
        units: Any = None,
        time: Hashable | list[Hashable] | None = None,
        channel: str | None = None,
        time_units: Any = None,
        interval: Any = None,
        duplicates: Literal["mean"] | None = None,
        missing: Any = None,
        period: Any = None,
        resolution: Any = None,
        repeatability: Any = None,
        type_b: Any = None,
        u: Any = None,
        good: Any = None,
        shared: bool | Mapping[str, bool] | None = None,
        renewed: Any = None,
    ) -> Data:
        """Return a copy of the data with its units, time axis and known errors attached.

        On xarray the copy is shallow, as that of ``assign_attrs`` is: it shares its numbers with
        the original, so call ``.copy()`` before you write into either.

        Declarations stay in ``attrs`` through slices, ``groupby``, ``resample`` and files. Like any
        units attribute, they are not updated by ``* 1000`` or ``.sum()``: use `track` for such
        calculations. Each option replaces what was declared under it before. ``units``,
        ``missing``, ``period``, ``resolution``, ``repeatability``, ``type_b``, ``u`` and ``good``
        may be a dict by column or variable.

        Parameters
        ----------
        units : str or pint unit
            This labels the values and does not convert them. CF unit strings are understood. A
            string that pint might misread is kept as a plain label.
        time : hashable or list
            The column, level, dimension or coordinate that is the axis. A list names a date and a
            time of day, or the numbers of year, month, day, hour and so on.
        channel : str
            The column or level that tells the channels of a long table apart, such as "station".
            Every method then works on each channel, and results are indexed by it.
        time_units : str
            The units of an axis of numbers, such as "s" or "m".
        interval : duration or rate
            The step between rows that have no times, such as "10 ms", "100 Hz" or "2 kS/s".
        duplicates : "mean"
            Average the rows that have the same stamp.
        missing : number, str, or a list of them
            Codes for missing readings, such as -9999 or "OVLD". They become NaN in the copy.
        period : number
            Marks the readings as directions, and gives the size of a full turn, such as 360.
        resolution : amount
            The step that the readings are rounded to.
        repeatability : amount
            The standard deviation of one reading, for ``of="period"`` and `integral`.
        type_b : list of Estimates
            Components that are the same for every reading, from `xr_uncert.normal` and the like.
            For one variable, a dict may give them by the labels of a dimension.
        u : name
            The column, variable or coordinate that holds each reading's standard uncertainty, which
            is independent between readings.
        good : list of numbers
            The values of a linked CF flag variable that mark a reading as usable.
        shared : bool, or dict by component name
            Whether a component on several channels is one error for all (one reference), or one
            for each (one data sheet). Those with an ``id`` are always shared.
        renewed : rule or name, or dict by component name
            Makes the errors of ``type_b`` independent from one period to the next, as after a
            recalibration. Give a rule, such as "MS" for each month, or name a column, level or
            coordinate whose labels mark the periods. With a single rule, components that were
            declared before are kept, unless they are renewed in the same way.

        Examples
        --------
        >>> import pandas as pd, xr_uncert as xu
        >>> calibration = xu.normal(u="3 mV", name="calibration")
        >>> volts = pd.Series([1.001, 0.997, 1.002]).unc.declare(units="V", type_b=[calibration])
        >>> print(volts.unc.mean().u_b)
        0.003 volt
        """
        axis = {
            "time": time,
            "time_units": time_units,
            "interval": interval,
            "duplicates": duplicates,
        }
        channels = {"units": units, "missing": missing, "period": period, "type_b": type_b}
        channels |= {"resolution": resolution, "repeatability": repeatability, "u": u, "good": good}

        def plain(data: Any, type_b: Any) -> Any:
            return declare(data, axis, channels | {"type_b": type_b}, shared)

        if any(x is not None for x in (*channels.values(), renewed)):
            tracking.warn_if_replaced(self._data, type_b, u)
            return through_plain(lambda x: declare_renewed(x, plain, type_b, renewed), self._data)
        return declare(self._data, axis, channels, shared)

    def track(self) -> Data:
        """Return the data with numbers that carry their units and errors through calculations.

        Errors then follow arithmetic and the methods of pandas and xarray, such as ``merge``,
        ``groupby`` and ``where``. A cell is an Estimate. Supporting columns, such as a column of u,
        are absorbed into the column that they describe. Columns with nothing declared stay plain. A
        table of results gives one column or variable for each quantity. Lazy data is refused.

        Examples
        --------
        >>> import pandas as pd, xr_uncert as xu
        >>> volts = pd.Series([10.0, 10.4]).unc.declare(units="V", type_b=[xu.normal(u=0.3)])
        >>> volts.unc.track()
        0    10.00 ± 0.30
        1    10.40 ± 0.30
        dtype: estimate[V]
        >>> volts.unc.track().diff().unc.u.tolist()
        [nan, 0.0]
        """
        return tracking.track(self._data)

    def untrack(self) -> Data:
        """Turn tracked data back into floats with declarations, for files and other libraries.

        Each cell's own u goes into a further column. Save a Series with `to_frame`.
        """
        return tracking.untrack(self._data)

    @property
    def value(self) -> Data:
        """Return the values of tracked data as plain floats, with the same units and labels."""
        return tracking.plain_numbers(self._data, lambda x: x.values, is_spread=False)

    @property
    def u(self) -> Data:
        """Return each cell's standard uncertainty as a float, with the same units and labels."""
        return tracking.plain_numbers(self._data, lambda x: x.array.uncertainty().u, is_spread=True)

    def conformity(self, *, lower: Any = None, upper: Any = None) -> Any:
        """Give the probability that each cell of a table or of tracked data is within the limits.

        It is what `Estimate.conformity` gives for that cell, and NaN where the cell has no value or
        no u. A limit is a number in the data's units, an amount such as "40 ug/m^3", or a dict of
        those by column or variable. The result has one column or variable for each quantity that
        has a limit, and lazy data stays lazy.

        Examples
        --------
        >>> import pandas as pd, xr_uncert as xu
        >>> lengths = xu.normal(pd.Series([1.0, 1.3]), u=0.3, units="m")
        >>> lengths.unc.conformity(upper="130 cm").round(2).tolist()
        [0.84, 0.5]
        """
        return conformity(self._data, lower, upper)

    @property
    def units(self) -> Any:
        """Return the units of the data, or a dict of them for several columns.

        Each is a pint unit, a text label if pint cannot represent it, or None.
        """
        return units_of(self._data)

    def to(self, units: Any) -> Data:
        """Convert the data and its declarations to other units.

        A dict gives the units by column or variable.
        """
        return (tracking.converted if is_tracked(self._data) else convert)(self._data, units)

    def derive(
        self,
        model: Callable[..., Any],
        *,
        inputs: Mapping[str, Any] | None = None,
        units: Any = None,
        name: Hashable | None = None,
    ) -> Any:
        """Calculate new readings row by row, carrying units, Type B and each reading's u.

        The model's arguments name columns, variables, or labels of a DataArray's dimension. A
        single series is passed to the model's only argument. ``inputs`` adds stated Estimates and
        constants. The result is a Series or a DataArray; a model that returns a dict gives a
        DataFrame or a Dataset. A table gives a table, and lazy data stays lazy.

        Examples
        --------
        >>> import pandas as pd, xr_uncert as xu
        >>> frame = pd.DataFrame({"V": [1.0, 3.0], "I": [1.0, 3.0]}).unc.declare(
        ...     units={"V": "V", "I": "A"}, type_b={"V": xu.normal(u="1 %", relative=True)}
        ... )
        >>> print(f"{frame.unc.derive(lambda V, I: V * I).unc.mean().u_b:.2f}")
        0.05 watt
        """
        return as_given(self._data, derive(self._data, model, inputs or {}, units, name))

    def across(
        self, dims: Any = None, weights: Any = None, *, min_coverage: float | None = None
    ) -> Across:
        """Combine several channels into one, as in ``across().mean()`` or ``across().sum()``.

        An error that the channels share is kept in full, while their independent errors average
        down.

        Parameters
        ----------
        dims : name or list of names, optional
            The dimensions to combine. By default these are all but time, or else the columns or
            variables.
        weights : DataArray, Series, dict, array or name, optional
            A weight for each channel, such as the area of each grid cell. In a sum, their units
            multiply those of the readings.
        min_coverage : float, optional
            A time gives NaN if the channels with a reading hold less than this share of the total
            weight. A channel that has no reading at any time, such as land in a grid of the sea,
            does not count.
        """
        return Across(self._data, dims, weights, min_coverage)

    def sampling(self, dim: Hashable | None = None) -> Sampling:
        """Describe the time axis: ``interval``, ``n``, ``missing``, ``jitter`` and ``regular``.

        For several channels, this describes their common axis.
        """
        return self._read(dim).loaded().sampling()

    def cycles(
        self, pattern: Literal["ABBA", "RTTR", "ABA", "RTR"], *, dim: Hashable | None = None
    ) -> Data:
        """Calculate drift-free differences, test minus reference, from alternating readings.

        The first row starts a cycle, and cycles do not overlap. Each difference has the time of its
        cycle's middle; a cycle that lacks a reading is a gap. Declared offsets cancel, and relative
        components stay. Readings that clearly follow another order give a warning.

        Examples
        --------
        >>> import pandas as pd
        >>> pd.Series([0.0, 6, 7, 3, 4, 10, 11, 7]).unc.cycles("ABBA").tolist()
        [5.0, 5.0]
        """
        return through_plain(lambda data: cycles.differences(data, dim, pattern), self._data)

    def evaluate(
        self,
        dim: Hashable | None = None,
        *,
        method: Method = "auto",
        p: float = 0.95,
        max_lag: Any = None,
        acf: Sequence[float] | None = None,
        of: Of = "process",
    ) -> Data:
        """Return a copy that stores the data's mean, sampling, first ACF lags and Allan curve.

        Read them from `result` and `source`. Options are those of `mean`. It computes lazy data,
        and untracks tracked data.
        """
        return attached_results.attach(
            self._plain, dim, Request(of=of, method=method, p=p, max_lag=max_lag, acf=acf)
        )

    @property
    def result(self) -> Result:
        """Return the mean of the data as it is now.

        The result that `evaluate` stored is used if nothing has changed. Otherwise the mean is
        evaluated again.
        """
        return attached_results.result(self._data)

    @property
    def source(self) -> Result:
        """Return the result that `evaluate` stored for the record that this data came from."""
        return attached_results.source_of(self._data)

    def estimates(
        self,
        dim: Hashable | None = None,
        *,
        method: Method = "auto",
        p: float = 0.95,
        of: Literal["process", "repeat"] = "process",
    ) -> dict[Hashable, Estimate]:
        """Return the mean of each channel as an Estimate, with the correlations between them."""
        return correlated_means.estimates_of(self._data, dim, Request(of=of, method=method, p=p))

    def cov(
        self,
        dim: Hashable | None = None,
        *,
        method: Method = "auto",
        of: Literal["process", "repeat"] = "process",
    ) -> Any:
        """Estimate the covariance matrix of the channels' means.

        The result is a DataFrame, or a DataArray for xarray. It allows for autocorrelation, for
        cross-correlation at any lag, and for shared Type B. For a difference of channels that
        nearly cancels, `propagate` is more exact.
        """
        return correlated_means.matrix(
            self._data, dim, Request(of=of, method=method), covariance=True
        )

    def corr(
        self,
        dim: Hashable | None = None,
        *,
        method: Method = "auto",
        of: Literal["process", "repeat"] = "process",
    ) -> Any:
        """Estimate the correlation matrix of the errors of the channels' means. See `cov`.

        It is not the correlation of the readings, which pandas' ``corr`` gives. For that, with its
        uncertainty, use `pearson`.
        """
        return correlated_means.matrix(
            self._data, dim, Request(of=of, method=method), covariance=False
        )

    def resample(self, *args: Any, **options: Any) -> Grouped[Data, Table]:
        """Bin the readings in time, with the arguments of pandas' or xarray's ``resample``.

        An axis of numbers is binned too, at whole multiples of the rule.

        Examples
        --------
        >>> import pandas as pd
        >>> times = pd.date_range("2026-03-01", periods=4, freq="30min")
        >>> pd.Series([1.0, 3, 5, 9], times).unc.resample("1h").mean()[["value", "u", "n"]]
                              value    u  n
        2026-03-01 00:00:00     2.0  1.0  2
        2026-03-01 01:00:00     7.0  2.0  2
        """
        return Grouped(self._data, grouping.resample(self._data, args, options))

    def groupby(self, *args: Any, **options: Any) -> Grouped[Data, Table]:
        """Group the readings by a key, with the arguments of pandas' or xarray's ``groupby``.

        Stamps may repeat between groups, as in a long table of several sensors.
        """
        return Grouped(self._data, grouping.groupby(self._data, args, options))

    def rolling(self, *args: Any, **options: Any) -> Grouped[Data, Table]:
        """Form moving windows, with the arguments of pandas' or xarray's ``rolling``.

        The resulting table records that its windows overlap, so later steps do not treat its rows
        as independent.
        """
        return Grouped(self._data, windows.rolling(self._data, args, options))

    def coarsen(self, *args: Any, **options: Any) -> Grouped[Data, Table]:
        """Group the readings into blocks of rows, with the arguments of xarray's ``coarsen``.

        For pandas, give the number of rows. Each block takes the label of its first row.
        """
        return Grouped(self._data, windows.coarsen(self._data, args, options))

    def to_xarray(self) -> Any:
        """Convert to a DataArray or Dataset along time, keeping declarations and results.

        Times with a zone become UTC, which files can hold; `to_pandas` restores the zone.
        """
        return tracking.in_other_library(conversion.to_xarray, self._data)

    def to_pandas(self) -> Any:
        """Convert to a Series or a DataFrame of channels, keeping declarations and results."""
        return tracking.in_other_library(
            conversion.to_pandas, tracking.in_our_own_terms(self._data)
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a DataFrame for saving, with every column that the declarations refer to.

        A Series keeps such columns, like each row's u, only in memory, so saving the Series itself
        would lose them.
        """
        return conversion.to_frame(tracking.in_our_own_terms(self._plain))

    def to_dataset(self) -> xr.Dataset:
        """Return a Dataset for saving, with every variable that the declarations refer to.

        See `to_frame`.
        """
        return conversion.to_dataset(self._plain)

    @property
    def plot(self) -> Plots:
        """Draw an overview with ``plot()``, or a single chart with one of its methods.

        They are ``plot.acf()``, ``.allan()``, ``.psd()``, ``.gaps()``, ``.forecast()`` and
        ``.control()``.
        """
        return Plots(self._data)

    def report(
        self,
        path: Target,
        *,
        title: str | None = None,
        dim: Hashable | None = None,
        data: Readings = "frequency",
        k: float | None = None,
        **options: Any,
    ) -> None:
        """Write the mean of each channel as one HTML file, which needs no network and prints on A4.

        It has the record and what was declared, the result and its budget, the overview figure, the
        checks, the method, the versions, and a fingerprint of the data. ``options`` go to `mean`.

        With ``data="phase"``, the result is the mean frequency, from the differences of the
        readings. ``k`` states a coverage factor, in place of the one that follows from ``p``.
        """
        from ..plot.report import write

        write(self._data, path, title, dim, Request(**options), data=data, k=k)

    def inventory(
        self,
        *,
        ad: Any = None,
        ef: Any = None,
        emissions: Hashable | list[Hashable] | None = None,
        activity: Hashable | None = None,
        factor: Hashable | None = None,
        model: Callable[..., Any] | None = None,
        base: Hashable | tuple[Hashable, Hashable] | None = None,
        units: Any = None,
        gas: Hashable | None = None,
        gwp: str | Mapping[str, float | str] | None = None,
        ad_correlation: Any = 0,
        ef_correlation: Any = 1,
        ad_group: Hashable | None = None,
        ef_group: Hashable | None = None,
        method: Literal["ipcc", "gum"] = "ipcc",
        year: Hashable | None = None,
        category: Hashable | list[Hashable] | None = None,
        dim: Hashable | None = None,
    ) -> Inventory:
        """Evaluate the uncertainty of a greenhouse-gas inventory and its trend (IPCC Approach 1).

        Call it on a DataFrame with a row for each category, or a Dataset along ``dim``. Arguments
        name columns.

        Parameters
        ----------
        ad, ef : column, (lower, upper) pair of columns, or number
            The 95 % half-widths of the activity data and of the emission factor, in per cent. For a
            wide table, a dict may give them by year. With tracked columns or a model they are
            optional, and add to the errors that the columns hold.
        emissions : column, or list of columns
            The current year's emissions; sinks are negative. A cell may be an Estimate, which
            brings its own uncertainty, or a notation key such as NO. A list names the years of a
            wide table.
        activity, factor : column
            Give these in place of ``emissions``, which is then their product.
        model : function
            Calculates the emissions from the columns that its arguments name, in place of
            ``emissions`` or ``activity`` and ``factor``, as in
            ``lambda amount, ncv, ef: amount * ncv * ef``. A parameter that is tracked, and was
            merged from a table, is one error in every row and year that uses it. ``emissions``,
            ``activity`` and ``factor`` may be tracked too.
        base : column, or (activity, factor) pair of columns
            The base year's emissions, for the trend. With ``activity``, a single column is read as
            the base year's activity, unless its declared units or its size are those of an
            emission. If the table has several years, give the base year itself, which is the first
            by default.
        units : str or column
            Such as "Gg CO2e" or "t CH4/yr". With ``activity`` and ``factor``, give a pair of units,
            one for each. If their units are already declared, a single string sets the units of the
            result.
        gas : column or str
            The gas of each row, where the units are its mass.
        gwp : {"SAR", "AR4", "AR5", "AR6"} or dict
            The 100-year potentials that convert to CO2e. A dict adds to those of AR5, or to
            those of the report under its key ``"extends"``.
        ad_correlation, ef_correlation : number or column
            The correlation of each error between the two years.
        ad_group, ef_group : column
            Rows with the same label share that error.
        method : {"ipcc", "gum"}
            ``"ipcc"`` is the worksheet as published. ``"gum"`` is the exact first-order form, which
            accepts groups and any correlation between years.
        year : column or dimension
            The year of each row of a long table. The main result is for the last year.
        category : column, or list of columns
            What tells the categories of a long table apart. By default, its columns of text.

        Examples
        --------
        >>> import pandas as pd
        >>> table = pd.DataFrame({"2023": [100, 100], "ad": 0, "ef": 10})
        >>> inventory = table.unc.inventory(emissions="2023", ad="ad", ef="ef", units="kt CO2e")
        >>> round(inventory.level_percent, 2)
        7.07
        """
        from ..inventory.inputs.table import Columns
        from ..inventory.sheet import read_sheet

        if not is_table(self._data):
            raise ValueError(
                "inventory() needs a table: call it on a DataFrame or a Dataset with a row for "
                "each category."
            )

        emissions, ad, ef, category = map(names_as_list, (emissions, ad, ef, category))
        errors = ((ad, ad_correlation, ad_group), (ef, ef_correlation, ef_group))
        columns = Columns(
            emissions, activity, factor, base, units, gas, gwp, errors, year, category, model
        )
        container = open_container(self._data)
        if model is not None or (ad is None and ef is None):
            container = tracking.with_declared_errors_tracked(container)
        return Inventory._of(read_sheet(container, dim, columns), method)


@overload
def unc(data: xr.DataArray) -> Accessor[xr.DataArray, Estimate | xr.Dataset, xr.Dataset]: ...
@overload
def unc(data: xr.Dataset) -> Accessor[xr.Dataset, xr.Dataset, xr.Dataset]: ...
@overload
def unc(data: pd.DataFrame) -> Accessor[pd.DataFrame, pd.DataFrame, pd.DataFrame]: ...
@overload
def unc(data: pd.Series) -> Accessor[pd.Series, Estimate, pd.DataFrame]: ...
@overload
def unc(data: xr.DataTree) -> Tree: ...
def unc(data: Any) -> Any:
    """Return the ``.unc`` accessor of the data, with types that a type checker can follow.

    It also works on a Dataset whose ``.unc`` belongs to obsarray.
    """
    if isinstance(data, xr.DataTree):
        return Tree(data)
    if not isinstance(data, pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset):
        raise TypeError(
            f"unc() takes a Series, DataFrame, DataArray or Dataset, not {type(data).__name__}."
        )
    return Accessor(data)


def register() -> None:
    """Register ``.unc``, except where another library has it, as obsarray does on Dataset."""
    for kind, registration in (
        (pd.Series, pd.api.extensions.register_series_accessor),
        (pd.DataFrame, pd.api.extensions.register_dataframe_accessor),
        (xr.DataArray, xr.register_dataarray_accessor),
        (xr.Dataset, xr.register_dataset_accessor),
    ):
        if not hasattr(kind, "unc"):
            registration("unc")(Accessor)

    if not hasattr(xr.DataTree, "unc"):
        xr.register_datatree_accessor("unc")(Tree)
