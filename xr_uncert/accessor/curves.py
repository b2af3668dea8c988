"""The methods that describe a record or its groups: curves, checks and limits."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, Generic, Literal, TypeVar

from ..adapters.read import read_record, read_rows
from ..diagnostics import checks, curves, limits
from ..diagnostics.noise_model import noise_model
from ..readings.groups import UNGROUPED, Grouping
from ..readings.record import Record

Data = TypeVar("Data")  # the type of the data itself
Result = TypeVar("Result")  # an Estimate for one series, a table for many
Table = TypeVar("Table")  # a DataFrame or a Dataset

Kind = Literal["oadev", "adev", "mdev", "tdev", "hdev", "ohdev", "totdev"]
Readings = Literal["frequency", "phase"]


class Curves(Generic[Data, Result, Table]):
    _grouping: Grouping = UNGROUPED

    # Only the data is kept: the libraries cache accessors, and the data may change in place.
    def __init__(self, data: Data) -> None:
        self._data = data

    def _read(self, dim: Hashable | None) -> Record:
        return read_record(self._data, dim, self._grouping)

    def _curves(self, dim: Hashable | None, curve: Callable[[Record], Any], **attrs: Any) -> Table:
        rows = read_rows(self._data, dim, self._grouping)
        record, outputs, steps = curves.on_own_grids(rows, self._grouping, curve)
        return record.table(outputs, steps, attrs)

    def acf(self, dim: Hashable | None = None, *, max_lag: Any = None, p: float = 0.95) -> Table:
        """Calculate the sample autocorrelation function, with the bands of ISO 24185, 4.5.

        ``max_lag`` is a number of lags or a duration, by default a quarter of the record.

        Returns a table by ``lag`` with ``r``; the half-widths ``band`` (Bartlett's, for r given the
        lags before it) and ``white_band`` (1.96/√n); and the ``pairs`` of readings at that lag.
        """
        return self._curves(dim, lambda record: curves.acf_outputs(record, max_lag, p), p=p)

    def allan(
        self,
        dim: Hashable | None = None,
        *,
        kind: Kind = "oadev",
        data: Readings = "frequency",
        taus: Any = "octave",
        p: float = 0.95,
    ) -> Table:
        """Calculate an Allan-type deviation (NIST SP 1065), with noise type and confidence bounds.

        Parameters
        ----------
        kind : {"oadev", "adev", "mdev", "tdev", "hdev", "ohdev", "totdev"}
        data : {"frequency", "phase"}
            Ordinary readings are of the frequency type. Phase is their running sum over time.
        taus : "octave", "decade", "all", or durations
            The averaging times. ``"decade"`` gives 1, 2, 4, 10, 20, 40 … intervals. Durations are
            rounded to whole intervals, and those that the record cannot reach are dropped.
        p : float
            The confidence of the bounds.

        Returns
        -------
        table
            By ``tau``: the averaging factor ``m``, ``dev``, its χ² bounds ``lower`` and ``upper``
            from ``edf`` degrees of freedom, the noise exponent ``alpha``, and ``terms``.

        Examples
        --------
        >>> import pandas as pd
        >>> pd.Series([1, 3, None, 2, 6, 4]).unc.allan()[["dev", "terms"]].reset_index()
           tau  dev  terms
        0  1.0  2.0      3
        """
        return self._curves(
            dim, lambda record: curves.allan_outputs(record, kind, data, taus, p), p=p, kind=kind
        )

    def noise(
        self, dim: Hashable | None = None, *, data: Readings = "frequency", taus: Any = "octave"
    ) -> Table:
        """Identify the noise type at each tau, by the three methods of Vabson et al. (2014).

        Returns a table by ``tau`` with ``m``, the power-law exponents ``alpha_b1``, ``alpha_slope``
        and ``alpha_lag1``, the last one's ``type`` in words, ``r1``, ``b1``, ``durbin_watson``, and
        the ``points`` that remain. Fewer than 64 points give NaN. Options are those of `allan`.
        """
        return self._curves(dim, lambda record: curves.noise_outputs(record, data, taus))

    def noise_model(
        self, dim: Hashable | None = None, *, data: Readings = "frequency", p: float = 0.95
    ) -> Any:
        """Fit white, flicker and random-walk noise: σ²(τ) = N²/τ + (2·ln 2/π)·B² + K²·τ/3.

        Parameters
        ----------
        data : {"frequency", "phase"}
            As for `allan`.
        p : float
            The coverage probability of the Estimates.

        Returns
        -------
        NoiseModel or table
            For one series, the Estimates ``white``, ``flicker`` and ``random_walk``, whose units
            include powers of the axis' unit; the upper ``limits`` of the terms that are too small
            to detect; the ``taus`` over which the model fits; and ``plot()``. For many, a table
            with the columns ``white``, ``white_u``, ``white_limit`` and so on, ``tau_min``,
            ``tau_max`` and ``fits``.
        """
        return noise_model(read_rows(self._data, dim, self._grouping), self._grouping, data, p)

    def psd(
        self,
        dim: Hashable | None = None,
        *,
        data: Readings = "frequency",
        segment: Any = None,
        p: float = 0.95,
    ) -> Table:
        """Estimate the one-sided power spectral density, by Welch's method with Hann windows.

        ``segment`` is a number of readings or a duration: by default a power of two, up to a
        quarter of the record, that fits between the gaps. Only segments without a gap are used.
        With ``data="phase"`` it is the spectrum of the frequency, which is the change of phase per
        unit of time.

        Returns a table by ``frequency`` with ``psd``, bounds ``lower`` and ``upper``, and ``edf``.
        """
        return self._curves(dim, lambda record: curves.psd_outputs(record, segment, p, data), p=p)

    def check(self, dim: Hashable | None = None, *, p: float = 0.95) -> Table:
        """Test the assumptions behind a mean.

        Returns a table by ``test`` with ``statistic``, ``p_value``, ``verdict`` and ``advice``. The
        tests are ``white_noise``, ``stationary_mean``, ``stationary_variance``, ``periodic``,
        ``outliers``, ``normality`` and ``repeats``; each fails if its p-value is below 1 − ``p``.
        The verdict of the last row, ``location``, is the estimator that suits the distribution.
        """
        return checks.table(self._read(dim), p)

    def floor(
        self, dim: Hashable | None = None, *, kind: Kind = "oadev", data: Readings = "frequency"
    ) -> Any:
        """Find the averaging time at which the Allan deviation is lowest.

        Returns that time ``tau``, the deviation ``dev`` there, and whether a floor is ``reached``.
        These are attributes for one series, and columns for many. Options are those of `allan`.
        """
        return limits.floor_of(
            read_rows(self._data, dim, self._grouping), self._grouping, kind, data
        )

    def duration_for(self, u: Any, *, dim: Hashable | None = None) -> Any:
        """Estimate how long to measure for the mean to reach, and repeat within, a given ``u``.

        For one series this is a pint quantity, or a ValueError that says why averaging will never
        get there. For many it is a table of ``duration``, infinite where the ``limit`` is "floor",
        "resolution" or "type_b".
        """
        return limits.duration_for(read_rows(self._data, dim, self._grouping), self._grouping, u)

    def resolution(self, dim: Hashable | None = None) -> Any:
        """Find the step that the readings are rounded to, and whether the rounding matters.

        Returns the step ``q``, the scatter in steps ``s_over_q``, the number of ``levels``, and
        ``limits``, which is true where rounding adds 10 % or more to the uncertainty of the mean.
        These are attributes for one series, and columns for many.
        """
        return limits.resolution_of(self._read(dim))
