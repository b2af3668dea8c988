"""A measurement model: the user's function, with units put on and taken off, and its slopes."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Collection, Hashable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np

from ...errors import listed, warn
from ...kernels.rows import Array
from ...units import Units, application_registry, is_quantity
from ...units.packing import Packed, pack, unpack
from ..state import Uncertain
from . import own_warnings
from .plain_numbers import Findings, watch
from .result_units import (
    Conversion,
    power_law,
    powers_of_labels,
    settle,
    warn_of_plain_number,
    warn_of_plain_terms,
    warn_of_turns,
    with_degrees_of_difference,
)
from .tracing import Tape, value_of

Values = Mapping[str, Any]
EPSILON = np.finfo(float).eps
STEPS = 4.0 ** np.arange(-6, 1)  # of the central differences, in units of the input's u
LONG_STEPS = 4.0 ** np.arange(-6, 13, 3)  # of the search for a plateau, in the same units
SAMPLE = 8  # cells, on which a model is checked after it has been sent to another process


class Model:
    """Takes and gives plain numbers. A function that returns no dict has the one output None."""

    def __init__(
        self,
        function: Callable[..., Any],
        units: Mapping[str, Units],
        constants: Values,
        wanted: Any = None,
    ) -> None:
        check_arguments(function, [*units, *constants])
        self.function, self.constants, self.wanted = function, constants, wanted
        quantities = [Units.of(c) for c in constants.values() if is_quantity(c)]
        # pint cannot mix registries, and one of the user's own outranks the default.
        own = [
            u for u in [*quantities, *units.values()]
            if u.unit is not None and u.registry.Quantity is not application_registry().Quantity
        ]  # fmt: skip
        self.given = {name: own[0].like(u) if own else u for name, u in units.items()}
        self.inputs = dict(self.given)  # as the function gets them
        self._quantities = quantities
        self.outputs: dict[Hashable, Units] = {}
        self._conversions: dict[Hashable, Conversion] = {}
        self._sample: Values | None = None  # some inputs from the first evaluation
        self._expected: Array | None = None  # after a pickle: what the sample gave before it

    def __getstate__(self) -> Packed:
        """Pack the model for a dask worker, which has no access to the user's unit registry."""
        expected = self._expected
        if expected is None and self._sample is not None:
            expected = self.attempt(self._sample)
        return pack(vars(self) | {"_expected": expected})

    def __setstate__(self, packed: Packed) -> None:
        vars(self).update(unpack(packed))

    def _check_unpickled(self) -> None:
        """Refuse to go on if the function's units mean something else in this process.

        Units that it names only in its own code, as in ``x.to("bale")``, did not travel with it.
        This runs on first use, since dask reports the errors of tasks better than those of pickles.
        """
        expected = self._expected  # another thread may clear it
        if expected is None or self._sample is None:
            return
        cause = None
        try:
            found = np.array(list(self._evaluate(self._sample).values()))
            if np.allclose(found, expected, rtol=1e-9, atol=0, equal_nan=True):
                self._expected = None
                return
        except Exception as error:  # whatever the user's code raises
            cause = error
        raise RuntimeError(
            "The model does not give the same results in another process, most likely because it "
            "uses units from a registry of your own. Pass its quantities as inputs, or compute "
            'with scheduler="threads".'
        ) from cause

    def nominal(
        self, values: Values, u: Values, arrays: bool = False, made_up: Collection[str] = ()
    ) -> dict[Hashable, Array]:
        """The first evaluation, which settles the units of the outputs.

        ``made_up`` names the inputs whose values only stand in for readings.
        """
        import pint

        # Away from the estimates, where an input or the result may happen to be zero.
        probe = {
            name: values[name] + u[name] / (2.5 + i) ** 0.5 for i, name in enumerate(self.inputs)
        }
        self._read_kelvins(values)
        self._read_kelvins_per_unit(values)
        warn_of_turns(dict.fromkeys([*self.inputs.values(), *self._quantities]))
        labels = self._split_labels(probe)
        try:
            results = self._raw(values)
            if error := self._fault_of_units(probe):  # pint lets a zero pass in any units
                raise error
        except pint.PintError as error:
            described = ", ".join(
                f"{name} in {u.text or 'no units'}" for name, u in self.given.items()
            )
            cure = "Check the model and the inputs' units."
            if isinstance(error, pint.OffsetUnitCalculusError):
                cure = 'Convert temperatures with .to("K"), and state corrections in "delta_degC".'
            raise ValueError(
                f"The units do not fit the model ({described}): {error}. {cure}"
            ) from error
        except (TypeError, ValueError) as error:
            if arrays:
                raise _no_arrays(values, error) from error
            raise
        self._settle_outputs(results, probe, labels, self._watch(values, made_up))
        shape = np.broadcast_shapes(*map(np.shape, values.values()))
        nominal = self._magnitudes(results, shape, real=True)
        if arrays:
            self.check_elementwise(values, nominal)
            self._sample = {
                name: np.broadcast_to(x, shape).flat[:SAMPLE] for name, x in probe.items()
            }
        return nominal

    def _watch(self, values: Values, made_up: Collection[str]) -> Findings:
        """Warn of the plain numbers that meet ppb, ppm or %."""
        units = {name: Units.of(x) for name, x in self.constants.items() if is_quantity(x)}
        magnitudes = {name: np.array(values[name])[()] for name in self.inputs}
        for name, own in self.inputs.items():
            # These reach the model as plain numbers too, but are none of the user's.
            if own.unit is None and (name in made_up or self.given[name].text):
                magnitudes[name] = magnitudes[name] * np.nan
        found = watch(self.function, self._arguments(magnitudes), units | self.inputs)
        for slip in dict.fromkeys(found.slips):
            warn_of_plain_number(*slip)
        return found

    def _settle_outputs(
        self,
        results: Mapping[Hashable, Any],
        probe: Values,
        labels: Mapping[str, str],
        found: Findings,
    ) -> None:
        kinds = {name: labels.get(name, units.text) for name, units in self.inputs.items()}
        # Each unit and each label once, or many inputs would take quadratic time.
        known = list(dict.fromkeys([*self.inputs.values(), *self._quantities]))
        distinct_labels = list(dict.fromkeys(labels.values()))
        for key, result in results.items():
            wanted = self.wanted.get(key) if isinstance(self.wanted, Mapping) else self.wanted
            what = f"the model's result {key or ''}".rstrip()
            degree = partial(self._degree, probe, key, kinds)
            powers = powers_of_labels(distinct_labels, kinds, degree)
            if not found.slips:
                warn_of_plain_terms(self.inputs, degree)
            self._conversions[key] = settle(
                result,
                known,
                powers,
                degree,
                wanted=wanted,
                what=what,
                fraction=found.fractions.get(key),
                coefficient=partial(self._coefficient, key),
            )
            self.outputs[key] = self._conversions[key].units

    def _coefficient(self, key: Hashable) -> float:
        """Find the number in a product of inputs, as the result where each input is 1."""
        try:
            with np.errstate(all="ignore"):
                result = self._raw(dict.fromkeys(self.inputs, 1.0))[key]
            return abs(float(result.magnitude if is_quantity(result) else result))
        except Exception:  # whatever the user's code raises off its domain
            return np.nan

    def _split_labels(self, values: Values) -> dict[str, str]:
        """The label of each input that has one. pint gets the 1/ha of kg N/ha, if the model can."""
        whole = self.inputs
        parts = {name: units.split() for name, units in whole.items()}
        self.inputs = {name: rest for name, (_, rest) in parts.items()}
        if self.inputs != whole and self._fault_of_units(values):
            self.inputs = whole
            return {name: str(units.text) for name, units in whole.items() if units.is_label}
        return {name: label for name, (label, _) in parts.items() if label}

    def _fault_of_units(self, values: Values) -> Exception | None:
        import pint

        try:
            self._raw(values)
        except Exception as error:  # whatever the user's code raises off its domain
            return error if isinstance(error, pint.PintError) else None
        return None

    def _read_kelvins(self, values: Values) -> None:
        """Beside °C, pint takes kelvins for a temperature. A correction of 0 K is none."""
        offset = next((units for units in self.inputs.values() if units.origin), None)
        for name, units in self.inputs.items() if offset else ():
            if units.fits_pint and units.measures("K") and "degree_" not in f"{units.unit:D}":
                kelvins = np.abs(values[name]) * units.factor(units.like("K"))
                is_step = units.is_difference or not kelvins.any()
                if is_step and units.factor(units.like("K")) == 1:
                    self.inputs[name] = units.like("delta_degC")
                elif (kelvins < 50).all():
                    warn(
                        f"{name!r} is in {units.text}, and counts as a temperature near absolute "
                        'zero. If it is a difference, give it in "delta_degC".'
                    )

    def _read_kelvins_per_unit(self, values: Values) -> None:
        """Beside °C, the kelvins of K/W times watts are a difference, and those of pV/nR are not.

        Both readings are tried. Of two that pint accepts, the wrong one is some 273 K further out.
        """
        if not any(units.origin for units in self.inputs.values()):
            return
        as_given = (self.inputs, self.constants)
        as_steps = (
            {name: with_degrees_of_difference(units) for name, units in self.inputs.items()},
            {
                name: x.to(with_degrees_of_difference(Units.of(x)).unit) if is_quantity(x) else x
                for name, x in self.constants.items()
            },
        )
        if as_steps[0] == as_given[0] and not self._quantities:
            return
        sizes = []
        for self.inputs, self.constants in (as_given, as_steps):
            try:
                sizes.append(sum(map(_size, self._raw(values).values())))
            except Exception:  # whatever the user's code raises is reported by the real call
                sizes.append(np.inf)
        differ = np.isfinite(sizes).all() and not math.isclose(sizes[0], sizes[1], rel_tol=1e-9)
        if differ and not all(
            is_quantity(x) and Units.of(x).origin for x in self._raw(values).values()
        ):
            raise ValueError(
                "The model mixes °C or °F with units that hold kelvins, and pint cannot tell a "
                'temperature from a difference there. Write differences with "delta_degC", as in '
                '"delta_degC/W", or convert the temperatures with .to("K").'
            )
        if not sizes[1] < sizes[0] * (1 - 1e-9):
            self.inputs, self.constants = as_given

    def _degree(
        self, values: Values, key: Hashable, kinds: Values, texts: Collection[str | None]
    ) -> float | None:
        scaled = [name for name, kind in kinds.items() if kind in texts]

        def at(factor: float) -> float:
            try:
                result = self._raw({**values, **{name: values[name] * factor for name in scaled}})
                return _size(result[key])
            except Exception:  # whatever the user's code raises off its domain
                return np.nan

        return power_law(at)

    def check_elementwise(self, values: Values, results: Mapping[Hashable, Array]) -> None:
        """np.mean([a, b]) is right for numbers, and on arrays mixes one draw with another."""
        together = np.array(list(results.values()))
        finite = np.argwhere(np.isfinite(together).all(axis=0))
        together = np.where(np.isfinite(together), together, np.nan)
        for cell in map(tuple, [*finite[:1], *finite[-1:]]):
            alone = self.attempt({name: x[cell][None] for name, x in values.items()})[:, 0]
            slack = 1e-9 * np.abs(alone) + 1e-6 * np.nanstd(
                together.reshape(len(alone), -1), axis=1
            )
            if (np.abs(alone - together[(slice(None), *cell)]) > slack).any():
                raise ValueError(
                    f"The model gives different results on arrays of {listed(values)} than on "
                    "single values. Pass axis=0 to any sum, mean or norm in it, or write those out "
                    "term by term."
                )

    def __call__(self, values: Values) -> dict[Hashable, Array]:
        self._check_unpickled()
        return self._evaluate(values)

    def _evaluate(self, values: Values) -> dict[Hashable, Array]:
        return self._magnitudes(
            self._raw(values), np.broadcast_shapes(*map(np.shape, values.values()))
        )

    def on_arrays(self, values: Values) -> dict[Hashable, Array]:
        try:
            return self(values)
        except (TypeError, ValueError) as error:
            raise _no_arrays(values, error) from error

    def _raw(self, values: Values) -> dict[Hashable, Any]:
        # Copies, which the model may change in place.
        return self._with_units({name: np.array(values[name])[()] for name in self.inputs})

    def _arguments(self, magnitudes: Values) -> dict[str, Any]:
        arguments = dict(self.constants)
        for name, units in self.inputs.items():
            value = magnitudes[name]
            arguments[name] = value if units.unit is None else units.quantity(value)
        return arguments

    def _with_units(self, magnitudes: Values) -> dict[Hashable, Any]:
        with np.errstate(all="ignore"):
            result = self.function(**self._arguments(magnitudes))
        return dict(result) if isinstance(result, Mapping) else {None: result}

    def _magnitudes(
        self, results: dict[Hashable, Any], shape: tuple[int, ...], real: bool = False
    ) -> dict[Hashable, Array]:
        magnitudes = {}
        for key, result in results.items():
            if isinstance(getattr(result, "magnitude", result), Uncertain):
                raise ValueError(
                    "The model uses an Estimate that is not one of its arguments. Pass it as an "
                    "input."
                )
            array = np.asarray(self._conversions[key](result))
            if array.dtype.kind not in ("biuf" if real else "biufc") or array.shape != shape:
                raise ValueError(
                    "The model must give one real number for each set of inputs, or a dict of such "
                    f"numbers. It gave {type(result).__name__} of shape {array.shape} for shape "
                    f"{shape}."
                )
            magnitudes[key] = array if array.dtype.kind in "fc" else array.astype(float)
        return magnitudes

    def attempt(self, values: Values) -> Array:
        """The outputs as one array; NaN where the model cannot be evaluated."""
        self._check_unpickled()
        try:
            with own_warnings.complex_refused():
                return np.array(list(self(values).values()))
        except Exception:  # whatever the user's code raises off its domain, or for complex numbers
            shape = np.broadcast_shapes(*map(np.shape, values.values()))
            return np.full((len(self.outputs), *shape), np.nan)

    def all_slopes(self, values: Values, u: Values) -> dict[str, Array]:
        """Give what `slopes` gives for each name in ``u``, as (output, *cells), in linear time.

        One traced evaluation serves all inputs. `slopes` takes over for a model that cannot be
        traced, and in the cells that lie on a kink or whose slope is not finite.
        """
        if not u:
            return {}
        outputs = self.attempt(values)
        slopes = self._traced_slopes(values, list(u), outputs)
        if slopes is None:
            return {name: self.slopes(values, name, u[name]) for name in u}
        cells = outputs.shape[1:]
        # A missing reading leaves no slope to look for.
        missing = np.isnan(outputs) & reduce(np.logical_or, map(np.isnan, values.values()))
        for name, slope in slopes.items():
            slope[missing] = np.nan
            doubtful = (~np.isfinite(slope) & ~missing).any(axis=0)
            if doubtful.all():
                slopes[name] = self.slopes(values, name, u[name])
            elif doubtful.any():
                some = {key: np.broadcast_to(x, cells)[doubtful] for key, x in values.items()}
                slope[:, doubtful] = self.slopes(
                    some, name, np.broadcast_to(u[name], cells)[doubtful]
                )
        return slopes

    def _traced_slopes(
        self, values: Values, names: list[str], outputs: Array
    ) -> dict[str, Array] | None:
        """Differentiate in reverse mode. Give None unless the trace reproduces ``outputs``."""
        tape = Tape()
        inputs = {name: tape.record(np.array(values[name], dtype=float)) for name in names}
        arguments: dict[str, Any] = {
            name: np.array(x)[()] for name, x in values.items() if name not in inputs
        }
        arguments |= {name: x.copy() for name, x in inputs.items()}
        slopes = np.empty((len(names), *outputs.shape))
        try:
            with np.errstate(all="ignore"):
                results = self._with_units(arguments)
                for i, (key, plain) in enumerate(zip(self.outputs, outputs, strict=True)):
                    result = self._conversions[key](results[key])
                    if not np.allclose(value_of(result), plain, rtol=1e-12, atol=0, equal_nan=True):
                        return None
                    for j, slope in enumerate(tape.slopes(result, list(inputs.values()))):
                        slopes[j, i] = slope
        except Exception:  # whatever the user's code raises for an array that is not NumPy's
            return None
        return dict(zip(names, slopes, strict=True))

    def slopes(self, values: Values, name: str, u: Array | float, analytic: bool = False) -> Array:
        """The derivative of each output with respect to one input.

        A complex step has no rounding error, but is wrong for abs() and the like. So it is used
        where differences, which are never far wrong, agree with it.
        """
        x = np.asarray(values[name], dtype=float)
        scale = np.where(u > 0, np.maximum(u, np.abs(x) * 2.0**-36), np.abs(x) / 1024)
        scale = 2.0 ** np.round(np.log2(np.where(scale > 0, scale, 2.0**-10)))
        tiny = scale * 2.0**-80
        result = self.attempt({**values, name: x + 1j * tiny})
        exact = np.where(np.isnan(result), np.nan, result.imag / tiny)
        if analytic and np.isfinite(exact).all():
            # A shorter step gives the same, but at a branch point such as √0.
            again = self.attempt({**values, name: x + 0.25j * tiny}).imag / (0.25 * tiny)
            return np.where(np.abs(again - exact) <= 1e-9 * np.abs(exact), exact, np.nan)
        with np.errstate(all="ignore"):
            slope, error = self._by_differences(values, name, scale)
            agrees = (np.abs(exact - slope) <= 10 * error + 1e-9 * np.abs(slope)) | (slope == 0)
            confirmed = agrees & np.isfinite(exact) & ((exact != 0) | (slope == 0) | (error > 0))
            # Where rounding drowns the differences, longer steps may help if they agree with it.
            for _ in range(3):
                if (confirmed & (exact != 0) | ~(error > 1e-8 * np.abs(slope))).all():
                    break
                scale = scale * 4.0**6
                wider, smaller = self._by_differences(values, name, scale)
                better = (smaller < error) & (np.abs(wider - slope) <= 10 * error)
                slope, error = np.where(better, wider, slope), np.where(better, smaller, error)
                confirmed &= (np.abs(exact - slope) <= 10 * error + 1e-9 * np.abs(slope)) | (
                    slope == 0
                )
            # Differences of zero come from rounding within the model, or else from a true plateau.
            unseen = confirmed & (slope == 0) & (np.abs(exact) > 10 * error)
            if unseen.any():
                confirmed &= ~(unseen & self._on_a_plateau(values, name, scale, result.real))
        return np.where(confirmed, exact, slope)

    def _on_a_plateau(self, values: Values, name: str, scale: Array, centre: Array) -> Array:
        """Find where a real step changes nothing, though an imaginary one changes the real part.

        NumPy's sign, z/|z|, does so. Rounding does not, for it hides both changes.
        """
        x, found = values[name], np.zeros(centre.shape, dtype=bool)
        for step in LONG_STEPS:
            above, below, aside = (
                self.attempt({**values, name: x + direction * step * scale}).real
                for direction in (1, -1, 1j)
            )
            found |= (above == below) & (np.abs(aside - centre) > 1e-12 * np.abs(centre))
        return found

    def _by_differences(self, values: Values, name: str, scale: Array) -> tuple[Array, Array]:
        """Richardson's extrapolation over a ladder of steps, and its estimated error."""
        x = values[name]
        quotients, noise = [], []
        for step in STEPS:
            up, down = x + step * scale, x - step * scale
            above, below = self.attempt({**values, name: up}), self.attempt({**values, name: down})
            quotients.append(((above - below) / (up - down)).real)
            noise.append(EPSILON * np.abs(above) / (up - down))
        ladder = np.array(quotients)
        extrapolated = (16 * ladder[:-1] - ladder[1:]) / 15
        error = np.abs(np.diff(extrapolated, axis=0)) + np.array(noise)[:-2]
        best = np.nan_to_num(error, nan=np.inf).argmin(axis=0)[None]
        return np.take_along_axis(extrapolated, best, 0)[0], np.take_along_axis(error, best, 0)[0]


def _size(result: Any) -> float:
    return float(np.nansum(np.abs(getattr(result, "magnitude", result))))


def _no_arrays(values: Values, error: Exception) -> ValueError:
    return ValueError(
        f"The model fails on arrays of {listed(values)} ({error}). Write it with NumPy's "
        "functions, such as np.cos and np.where, in place of math.cos and if."
    )


def parameters(function: Callable[..., Any]) -> tuple[list[str], list[str], bool]:
    """The names that a model takes, those that it needs, and whether it takes any name."""
    if not callable(function):
        raise ValueError(
            f"The model must be a function, not {function!r}: text is never evaluated."
        )
    try:
        declared = inspect.signature(function).parameters.values()
    except ValueError:
        return [], [], True
    named = [p for p in declared if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    needed = [p.name for p in named if p.default is p.empty]
    return [p.name for p in named], needed, any(p.kind == p.VAR_KEYWORD for p in declared)


def check_arguments(function: Callable[..., Any], given: list[str]) -> None:
    names, needed, any_name = parameters(function)
    accepted, available = set(names), set(given)
    if not any_name and (unknown := [name for name in given if name not in accepted]):
        raise ValueError(
            f"The model has no argument {listed(unknown)}; it takes "
            f"{listed(names) or 'none by name'}. Name each input as the model does."
        )
    if missing := [name for name in needed if name not in available]:
        raise ValueError(
            f"The model needs {listed(missing)}, and the inputs are {listed(given)}. Add what is "
            "missing."
        )
