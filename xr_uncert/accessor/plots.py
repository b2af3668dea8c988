"""``unc.plot``. matplotlib is imported only when something is drawn."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from .curves import Kind, Readings
from .statistics import Fill


class Plots:
    """Draw an overview by calling this object, or a single chart with one of its methods.

    Each takes ``ax=`` and returns what it drew on. They need the extra ``plot``.
    """

    def __init__(self, data: Any) -> None:
        self._data = data

    def __call__(
        self,
        *,
        ax: Any = None,
        dim: Hashable | None = None,
        data: Readings = "frequency",
        **options: Any,
    ) -> Any:
        """Draw the readings, their ACF, Allan curve, histogram and flags, to judge their mean.

        The overview is for one series. ``ax`` is four Axes, or one Axes that the four panels
        replace. ``options`` go to ``mean``. With ``data="phase"``, it shows the frequencies between
        the readings, and their mean. Returns the Figure.

        A table of results or tracked data is drawn as it is, unless it is a single series in time.
        That plot uses one Axes, and its only option is ``p``. Results by station give points with
        their intervals. Results by station and time give a line for each station, or a heat map for
        more than ten. Two other dimensions give a map, marked where the interval excludes zero.
        """
        from ..plot import table_cells, tables
        from ..plot.overview import overview

        is_table = dim is None and data == "frequency" and table_cells.holds_results(self._data)
        if is_table and not table_cells.is_one_record(self._data):
            return tables.draw(self._data, ax, options)
        return overview(self._data, dim, ax, options, data)

    def acf(
        self, *, ax: Any = None, dim: Hashable | None = None, max_lag: Any = None, p: float = 0.95
    ) -> Any:
        """Draw the autocorrelation function with its bands. Returns the Axes."""
        from ..plot import curves

        return curves.acf(curves.loaded(self._data, dim), ax, max_lag, p)

    def allan(
        self,
        *,
        ax: Any = None,
        kind: Kind = "oadev",
        data: Readings = "frequency",
        taus: Any = "octave",
        dim: Hashable | None = None,
        p: float = 0.95,
    ) -> Any:
        """Draw each channel's Allan curve, with its bounds, white-noise line and floor.

        Returns the Axes.
        """
        from ..plot import curves

        return curves.allan(
            curves.loaded(self._data, dim), ax, kind=kind, data=data, taus=taus, p=p
        )

    def psd(
        self,
        *,
        ax: Any = None,
        segment: Any = None,
        data: Readings = "frequency",
        dim: Hashable | None = None,
        p: float = 0.95,
    ) -> Any:
        """Draw the power spectral density of each channel, with bounds. Returns the Axes.

        With ``data="phase"``, it shows the spectrum of the frequency.
        """
        from ..plot import curves

        return curves.psd(curves.loaded(self._data, dim), ax, segment, p, data)

    def gaps(
        self,
        *,
        ax: Any = None,
        fill: Fill = "mean",
        cycle: Any = None,
        dim: Hashable | None = None,
    ) -> Any:
        """Draw one series, with its gaps filled as ``integral`` fills them. Returns the Axes."""
        from ..plot.gaps import filled

        return filled(self._data, dim, ax, fill, cycle)

    def forecast(
        self, at: Any = None, *, ax: Any = None, dim: Hashable | None = None, p: float = 0.95
    ) -> Any:
        """Draw one series with its forecast, and the band in which a reading is expected.

        It runs up to ``at``, or else for half the length of the history. Returns the Axes.
        """
        from ..plot.forecast import draw

        return draw(self._data, dim, ax, at, p)

    def control(self, *, ax: Any = None, dim: Hashable | None = None, p: float = 0.95) -> Any:
        """Draw the control charts of ``check``, for one series.

        There is one chart for the mean and one for the scatter, and both Axes are returned. ``ax``
        may be a pair, or one Axes for the chart of the mean alone.
        """
        from ..plot.overview import control

        return control(self._data, dim, ax, p)
