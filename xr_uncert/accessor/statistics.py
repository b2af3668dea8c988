"""The methods that serve a whole record and its groups alike."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Literal

from ..diagnostics import limits
from ..errors import choice
from ..estimation import results
from ..estimation.forecasting import forecast
from ..estimation.limit import Limit
from ..estimation.models import correlated_means
from ..estimation.request import Request
from ..kernels.estimators import statistics
from ..kernels.estimators.exceedance import COUNT, SHARE
from ..kernels.estimators.pearson import PEARSON
from ..kernels.estimators.quantile import MEDIAN, QUANTILE
from ..kernels.estimators.std import STD
from ..transforms.anomaly import anomaly
from ..transforms.clean import clean
from ..transforms.tracking import as_given, through_plain
from .curves import Curves, Data, Result, Table

Method = Literal["auto", "gum", "warsza", "zhang"]
Of = Literal["process", "repeat", "period"]

Fill = Literal["mean", "linear", "hold", "cycle"] | float | Any  # or a model, as a Series


class Statistics(Curves[Data, Result, Table]):
    def _estimate(self, dim: Hashable | None, request: Request) -> Result:
        return results.estimate(self._data, dim, self._grouping, request)

    def mean(
        self,
        dim: Hashable | None = None,
        *,
        method: Method = "auto",
        p: float = 0.95,
        max_lag: Any = None,
        acf: Sequence[float] | Literal["pooled"] | None = None,
        weights: Any = None,
        of: Of = "process",
        fill: Fill | None = None,
        cycle: Any = None,
        min_coverage: float | None = None,
    ) -> Result:
        """Estimate the mean, with an uncertainty that allows for autocorrelation and Type B.

        The Type A part is u_a² = (s²/n)·F, where the factor F accounts for autocorrelation and is 1
        for independent readings. The Type B part comes from `declare`.

        Parameters
        ----------
        dim : hashable, optional
            The time axis: a dimension, a column or a level of the index. Found by default.
        method : {"auto", "gum", "warsza", "zhang"}
            ``"auto"`` extrapolates the spectrum to frequency zero, and is the method whose interval
            keeps its stated coverage. ``"gum"`` is s/√n. ``"warsza"`` and ``"zhang"`` are the
            published rules that sum the sample ACF up to a cut-off.
        p : float
            The coverage probability.
        max_lag : int or duration, optional
            The last lag in the sum of the ACF. The sum follows Zhang's rule with
            ``method="zhang"``, and Warsza's otherwise.
        acf : sequence or "pooled", optional
            A known ACF, ``[1, r1, r2, ...]``, in place of any method. With ``"pooled"``, groups
            that are flagged ``short`` use the correlation of the whole record. With ``of="repeat"``
            as well, every group uses the record's Allan deviation at the group's length.
        weights : array, Series, DataArray or name, optional
            A weight for each reading, or the column or variable that holds them.
            ``"inverse_variance"`` weighs by 1/u² of each reading, and reports the Birge ratio.
        of : {"process", "repeat", "period"}
            What u is the uncertainty of. ``"process"`` is the level that the readings scatter
            about. ``"repeat"`` tells how well the next measurement of this length will agree: the
            two differ by about √2·u. ``"period"`` is the mean of what happened in the recorded
            period, so u comes only from gaps, declared repeatability and Type B.
        fill : {"mean", "linear", "hold", "cycle"}, number, Series or DataArray, optional
            How gaps are filled with ``of="period"``. ``"mean"``, the default, uses the mean of the
            bin, ``"linear"`` a straight line, ``"hold"`` the last reading, and ``"cycle"`` the mean
            cycle, shifted to meet the gap's edges. On times with no grid, ``"linear"`` gives
            trapezoids and ``"hold"`` steps. A number, such as 0, is what the gaps are known to be.
            A Series or a DataArray is your own model of the readings, whose error is measured where
            there are readings.
        cycle : duration, optional
            The length of the cycle in the readings, a day by default. The error of every fill is
            measured at the same phase of other cycles.
        min_coverage : float, optional
            A bin with a smaller share of its time observed gets NaN.

        Returns
        -------
        Estimate or table
            For many series, the columns are ``value``, ``u``, ``expanded``, ``k``, ``dof``, ``n``,
            ``n_eff``, ``s``, ``u_a``, ``u_b`` and ``quality``. Over a period, ``filled`` is the
            share of the time that was filled, and ``r_next`` the correlation of that error with
            the next bin's.

        Examples
        --------
        >>> import pandas as pd
        >>> mean = pd.Series([1.0, 2.0, 4.0]).unc.mean()
        >>> round(mean.value, 3), round(mean.u, 3), mean.dof, mean.quality
        (2.333, 0.882, 2.0, ('short',))
        """
        request = Request(
            statistics.MEAN,
            method=method,
            p=p,
            max_lag=max_lag,
            min_coverage=min_coverage,
            of=of,
            acf=acf,
            weights=weights,
            fill=fill,
            cycle=cycle,
        )
        return self._estimate(dim, request)

    def median(
        self,
        dim: Hashable | None = None,
        *,
        method: Method = "auto",
        p: float = 0.95,
        max_lag: Any = None,
        min_coverage: float | None = None,
    ) -> Result:
        """Estimate the median, which suits heavy tails. Options and result are those of `mean`.

        To find u_a, the uncertainty of the share of readings below the median is divided by the
        density of the readings there (Woodruff's interval). This allows for autocorrelation.
        """
        request = Request(MEDIAN, method=method, p=p, max_lag=max_lag, min_coverage=min_coverage)
        return self._estimate(dim, request)

    def quantile(
        self,
        q: float,
        dim: Hashable | None = None,
        *,
        method: Method = "auto",
        p: float = 0.95,
        max_lag: Any = None,
        of: Literal["process", "period"] = "process",
        min_coverage: float | None = None,
    ) -> Result:
        """Estimate the quantile ``q``, with the same value as pandas' ``quantile``.

        Options and result are those of `mean`, and u_a is found as for `median`. A tail with too
        few independent episodes is flagged ``short``.
        """
        if isinstance(q, bool) or not isinstance(q, numbers.Real) or not 0 < float(q) < 1:
            raise ValueError(
                f"q={q!r} must be one share between 0 and 1, such as 0.98 for the 98th percentile."
            )
        request = Request(
            QUANTILE.given(q=float(q)),
            method=method,
            p=p,
            max_lag=max_lag,
            of=of,
            min_coverage=min_coverage,
        )
        return self._estimate(dim, request)

    def std(
        self,
        dim: Hashable | None = None,
        *,
        method: Method = "auto",
        p: float = 0.95,
        max_lag: Any = None,
        of: Literal["process", "period"] = "process",
        min_coverage: float | None = None,
    ) -> Result:
        """Estimate the standard deviation s of the readings (ddof=1), and the uncertainty of s.

        A declared offset cancels, and a gain scales it. Its `interval` stays above zero. Options
        and result are those of `mean`.
        """
        request = Request(
            STD, method=method, p=p, max_lag=max_lag, of=of, min_coverage=min_coverage
        )
        return self._estimate(dim, request)

    def midrange(
        self,
        dim: Hashable | None = None,
        *,
        method: Method = "auto",
        p: float = 0.95,
        max_lag: Any = None,
        min_coverage: float | None = None,
    ) -> Result:
        """Estimate the midpoint of the extremes, which suits a flat distribution with hard edges.

        u_a is that of a uniform distribution with n_eff readings. Where the edges are soft, it is
        the scatter of the midranges of eight parts of the record, flagged ``fallback``. Options and
        result are those of `mean`.
        """
        request = Request(
            statistics.MIDRANGE, method=method, p=p, max_lag=max_lag, min_coverage=min_coverage
        )
        return self._estimate(dim, request)

    def integral(
        self,
        dim: Hashable | None = None,
        *,
        method: Method = "auto",
        p: float = 0.95,
        max_lag: Any = None,
        of: Of = "period",
        fill: Fill | None = None,
        cycle: Any = None,
        min_coverage: float | None = None,
    ) -> Result:
        """Integrate over time, so that kg/h gives kg. Options and result are those of `mean`.

        Each reading stands for its own interval of time. The period runs from a channel's first
        reading to its last, and gaps within it are filled according to ``fill``. With no gaps,
        there is no Type A part.
        """
        request = Request(
            statistics.INTEGRAL,
            method=method,
            p=p,
            max_lag=max_lag,
            min_coverage=min_coverage,
            of=of,
            fill=fill,
            cycle=cycle,
        )
        return self._estimate(dim, request)

    def sum(
        self,
        dim: Hashable | None = None,
        *,
        method: Method = "auto",
        p: float = 0.95,
        max_lag: Any = None,
        of: Of = "period",
        fill: Fill | None = None,
        cycle: Any = None,
        min_coverage: float | None = None,
    ) -> Result:
        """Add up readings that are amounts, such as those of a rain gauge: mm gives mm.

        Gaps, options and result are those of `integral`. A declared offset counts once for each
        reading, and for each that is missing.
        """
        request = Request(
            statistics.SUM,
            method=method,
            p=p,
            max_lag=max_lag,
            min_coverage=min_coverage,
            of=of,
            fill=fill,
            cycle=cycle,
        )
        return self._estimate(dim, request)

    def exceedance(
        self,
        dim: Hashable | None = None,
        *,
        above: Any = None,
        below: Any = None,
        count: bool = False,
        method: Method = "auto",
        p: float = 0.95,
        max_lag: Any = None,
        of: Literal["process", "period"] | None = None,
        fill: Fill | None = None,
        cycle: Any = None,
        min_coverage: float | None = None,
    ) -> Result:
        """Estimate the share, or the number, of readings that lie strictly beyond a limit.

        To carry a declared error, the readings are counted again with that error at +u and at −u,
        and half the difference is its contribution. If no reading is beyond the limit,
        ``interval()`` gives an upper limit. Other options and the result are those of `mean`.

        Parameters
        ----------
        above, below : number or amount
            The limit. Give just one of the two, as a number in the units of the readings or as an
            amount such as ``"200 ug/m^3"``.
        count : bool
            Return the number of such readings instead of their share. It is a total, like `sum`.
        of : {"process", "period"}, optional
            By default a share is that of the process, and a count that of the recorded period.
        fill : {"mean", "linear", "hold", "cycle"} or number, optional
            How gaps in the period are counted. By default a gap is beyond the limit as often as the
            readings of its bin are. With 0 it never is, and with 1 it always is.

        Examples
        --------
        >>> import pandas as pd
        >>> pd.Series([1.0, 5.0, 3.0, 4.0]).unc.exceedance(above=3).value
        0.5
        """
        limit = Limit.read(above, below)
        usual = "period" if count else "process"
        request = Request(
            (COUNT if count else SHARE).given(limit=str(limit)),
            limit=limit,
            method=method,
            p=p,
            max_lag=max_lag,
            min_coverage=min_coverage,
            of=choice("of", usual if of is None else of, ["process", "period"]),
            fill=fill,
            cycle=cycle,
        )
        return self._estimate(dim, request)

    def trend(
        self,
        dim: Hashable | None = None,
        *,
        method: Method = "auto",
        p: float = 0.95,
        max_lag: Any = None,
        harmonics: Sequence[Any] | None = None,
        min_coverage: float | None = None,
    ) -> Result:
        """Estimate the least-squares slope, per second or per unit of the axis.

        Its uncertainty allows for the autocorrelation of the residuals, which ``s`` and ``n_eff``
        describe. A declared offset cancels. Options and result are those of `mean`; use
        ``.to("ppm/year")`` on an Estimate for other units. Plots and printed pandas tables show the
        slope in a unit of time that suits the record. ``harmonics`` lists the periods of cycles to
        fit together with the slope, such as ``["1 year"]``.
        """
        request = Request(
            statistics.TREND,
            method=method,
            p=p,
            max_lag=max_lag,
            min_coverage=min_coverage,
            harmonics=harmonics,
        )
        return self._estimate(dim, request)

    def forecast(self, at: Any, dim: Hashable | None = None, *, p: float = 0.95) -> Result:
        """Predict what a drifting standard will read at a time, from three readings or more.

        The model has a straight drift, scatter and a random walk. Readings with a u of their own
        are weighed by it, and declared Type B is carried. The flag ``step`` marks a jump in the
        history.

        Parameters
        ----------
        at : time, or list of times
            A date such as ``"2027-06-01"``, or a number on an axis of numbers. A list gives a
            table, whose rows keep their correlations; lazy data is loaded for it.
        dim : name, optional
        p : float
            The coverage probability.

        Examples
        --------
        >>> import pandas as pd
        >>> mass = pd.Series([10.0, 12.1, 13.9, 16.2, 17.8], index=range(2020, 2025))
        >>> round(mass.unc.forecast(2026).value, 1)
        21.8
        """
        return forecast(self._data, dim, self._grouping, at, p)

    def pearson(
        self,
        other: Any,
        dim: Hashable | None = None,
        *,
        method: Method = "auto",
        p: float = 0.95,
        max_lag: Any = None,
        min_coverage: float | None = None,
    ) -> Result:
        """Estimate the correlation coefficient r between the readings and a second record.

        ``other`` is a Series, a DataArray, or the name of a column or variable, which then has no
        result of its own. Readings are paired by time, and pairs with a gap are dropped.

        u_a is that of the mean of the scores a·b − r·(a² + b²)/2 of the standardised readings, so
        it allows for autocorrelation; ``n_eff`` is that of the scores. ``interval()`` uses Fisher's
        z transformation. Offsets and gains cancel. The other options are those of `mean`.

        Examples
        --------
        >>> import pandas as pd
        >>> x, y = pd.Series([1.0, 2, 3, 4, 5]), pd.Series([2.0, 1, 4, 3, 5])
        >>> round(x.unc.pearson(y).value, 3)
        0.8
        """
        if other is None:
            raise TypeError("pearson() needs a second record: a Series, a DataArray, or a name.")
        request = Request(
            PEARSON, other=other, method=method, p=p, max_lag=max_lag, min_coverage=min_coverage
        )
        return self._estimate(dim, request)

    def n_eff(
        self,
        dim: Hashable | None = None,
        *,
        method: Method = "auto",
        max_lag: Any = None,
        acf: Sequence[float] | Literal["pooled"] | None = None,
    ) -> Any:
        """Estimate the effective number of readings, s²/u_a². Options are those of `mean`.

        Returns a float for one series. For many, it returns a Series, DataFrame, DataArray or
        Dataset.
        """
        request = Request(statistics.MEAN, method=method, max_lag=max_lag, acf=acf)
        return limits.n_eff(self._data, dim, self._grouping, request)

    def propagate(
        self,
        model: Callable[..., Any],
        *,
        inputs: Mapping[str, Any] | None = None,
        correlation: Any = None,
        method: Literal["linear", "monte_carlo"] = "linear",
        type_a: Method = "auto",
        of: Literal["process", "repeat"] = "process",
        dim: Hashable | None = None,
        units: Any = None,
        name: str | None = None,
        p: float = 0.95,
        draws: int | None = None,
        seed: Any = None,
        progress: bool = False,
    ) -> Any:
        """Evaluate a function of the channels' means, allowing for auto- and cross-correlation.

        The model's arguments name columns, variables, or labels of a DataArray's dimension.
        ``inputs`` adds stated Estimates and constants, and ``type_a`` and ``of`` are passed to
        `mean` as its ``method`` and ``of``. The other options are those of `xr_uncert.propagate`.

        Returns an Estimate. In groups or over further dimensions it returns a table, and only the
        linear method is available. A model that returns a dict gives a dict of these. It warns if
        the mean of the model over the readings differs from the result by more than u.

        Examples
        --------
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"V": [5.01, 4.99, 5.02, 4.98], "I": [20.1, 19.9, 20.0, 20.0]})
        >>> frame = frame.unc.declare(units={"V": "V", "I": "mA"})
        >>> print(f"{frame.unc.propagate(lambda V, I: V / I).value:.1f}")
        250.0 ohm
        """
        options = {"correlation": correlation, "method": method, "units": units, "name": name}
        options |= {"draws": draws, "seed": seed, "progress": progress}
        request = Request(of=of, method=type_a, p=p)
        return correlated_means.propagate(
            self._data, dim, self._grouping, model, inputs=inputs, request=request, options=options
        )

    def clean(
        self,
        *,
        trend: int | None = None,
        harmonics: Sequence[Any] | Literal["auto"] | None = None,
        outliers: bool = False,
        dim: Hashable | None = None,
    ) -> Data:
        """Remove a fitted trend, cycles or outliers: the first step of Warsza's procedure.

        The fit is by least squares on the real times, and each group has its own fit. The data
        keeps its level, which is the polynomial's mean over the readings. Later results are flagged
        ``cleaned``, say what was removed, and allow for the fit.

        Parameters
        ----------
        trend : int, optional
            The degree of the polynomial.
        harmonics : list of durations, or "auto"
            The periods of the sines to remove, or ``"auto"`` to find up to eight that stand out
            from the noise.
        outliers : bool
            Turn into gaps the readings that lie too far out for a normal distribution.
        """
        options: dict[str, Any] = {"trend": trend, "harmonics": harmonics, "outliers": outliers}
        return through_plain(lambda data: clean(data, dim, self._grouping, **options), self._data)

    def anomaly(
        self,
        dim: Hashable | None = None,
        *,
        base: slice | str | None = None,
        method: Method = "auto",
        max_lag: Any = None,
        acf: Sequence[float] | Literal["pooled"] | None = None,
        weights: Any = None,
        of: Of = "process",
        fill: Fill | None = None,
        cycle: Any = None,
        min_coverage: float | None = None,
    ) -> Data:
        """Subtract from each reading the mean of its group over a base period.

        The result is data, on which you can call further methods. A declared offset cancels, and a
        gain scales with the anomaly. The baseline's own uncertainty becomes the component
        ``baseline``, which all readings of its group share. Temperatures become differences, and
        lazy data stays lazy.

        ``base`` is a slice of labels with both ends included, such as ``slice("1991", "2020")``; by
        default the whole record. The other options are those of `mean`, for the baseline.

        Examples
        --------
        >>> import pandas as pd
        >>> pd.Series([1.0, 3.0, 7.0]).unc.anomaly(base=slice(0, 1)).tolist()
        [-1.0, 1.0, 5.0]
        """
        request = Request(
            statistics.MEAN,
            method=method,
            max_lag=max_lag,
            min_coverage=min_coverage,
            of=of,
            acf=acf,
            weights=weights,
            fill=fill,
            cycle=cycle,
        )
        return as_given(self._data, anomaly(self._data, dim, self._grouping, base, request))
