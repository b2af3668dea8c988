"""Write arrays with errors back as plain data or as a table, with declarations and columns."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..adapters.memory import finished
from ..arrays.core import UncertainArray
from ..arrays.relatives import clans
from ..arrays.shapes import is_lazy
from ..arrays.terms import Kind, Term
from ..arrays.variance import variance_of
from ..gum import sources
from ..kernels import flags
from ..kernels.estimators.statistics import STATISTICS
from ..kernels.flags import Flag
from ..kernels.rows import Array
from ..readings.container import Container, Labelled
from ..readings.declared import Link
from ..readings.remembered import Remembered, origins_of
from ..readings.stored.encoding import encode, r_next_of
from ..readings.table_columns import COLUMNS
from ..units import NONE, Units
from .operands import Operand

Columns = dict[Any, tuple[xr.Variable, Units]]


class Stored(NamedTuple):
    labelled: Labelled
    remembered: Remembered


def stored(
    container: Container,
    result: Operand,
    name: Hashable,
    p: float = 0.95,
    *,
    is_declared: Callable[[Term], bool] | None = None,
    positions: Array | None = None,
    taken: Collection[Hashable] = (),
) -> Stored:
    """Give a result its stored form, and what it must remember besides.

    ``is_declared`` tells the terms for which ``result.declared`` already holds the declarations.
    """
    array, template, declared = result.array, result.template, result.declared
    labels, spread = container.labels_of(template), array.units.difference
    kept = [term for term in array.terms if is_declared and is_declared(term)]
    rest = replace(array, terms=tuple(term for term in array.terms if term not in kept))
    windows = bool(declared.table and declared.table.overlap > 1)
    encoded = encode(
        _with_an_axis(rest), labels, positions=positions, windows=windows, with_lists=True
    )

    def variable(numbers: Any) -> xr.Variable:
        """Columns of a table are whole. Others have only the dimensions along which they vary."""
        whole = xr.Variable(
            template.dims, np.broadcast_to(numbers, array.shape or (1,)).reshape(array.shape)
        )
        sizes = np.shape(numbers)[-template.ndim :] if np.ndim(numbers) else ()
        same = {
            dim: 0
            for dim, size in zip(template.dims, sizes, strict=False)
            if size == 1 < template.sizes[dim]
        }
        return whole if declared.table or len(same) == template.ndim else whole.isel(same)

    columns: Columns = {}
    written: dict[Hashable, Any] = {}
    u_dof = None
    prefix, link = "u" if declared.table or name is None else f"{name}_u", None
    while prefix in taken:
        prefix += "_"
    if declared.table:
        numbers = _table_columns(result, p)
        columns = {
            key: (variable(x), spread if COLUMNS[key].is_spread else NONE)
            for key, x in numbers.items()
        }
        written = {key: numbers[key] for key in ("u_a", "u_b")}
    elif encoded.own:
        link = Link(declared.u.name if declared.u else prefix, array.units.text)
        own = variance_of(encoded.own)
        written, u_dof = {link.name: np.sqrt(own.variance)}, _least_dof(own.inverse_dof)
        columns[link.name] = (variable(np.broadcast_to(written[link.name], array.shape)), spread)
    if result.beside.flagged is not None and not declared.table:
        marks = variable(np.broadcast_to(result.beside.flagged > 0, array.shape)).astype("int8")
        marks.attrs = {"flag_values": np.array([0, 1], "int8"), "flag_meanings": "good flagged"}
        columns[f"{name or 'value'}_flag"] = (marks, NONE)
    type_b, of_components = encoded.components(prefix, {*columns, *taken})
    places = {part.listed.column for part in type_b if part.listed}
    columns |= {
        key: (variable(x), NONE if key in places else spread) for key, x in of_components.items()
    }

    origins = origins_of(tuple(encoded.own))
    calculated = link is not None and declared.u is None
    declared = replace(
        declared,
        units=array.units.text,
        type_b=(*(declared.type_b if is_declared else ()), *type_b),
        u=link,
        u_dof=u_dof,
        missing=(),
        correlations=encoded.correlations,
        origins=tuple(sorted([sources.ANY_ORIGIN] if origins is None else origins))
        if calculated
        else declared.origins,
        entangled=encoded.entangled or (declared.entangled and any(x.blends for x in type_b)),
    )
    values = template.copy(
        data=np.broadcast_to(array.values, template.shape)
        if array.shape != template.shape
        else array.values
    ).rename(name)
    whole = replace(
        encoded.array,
        terms=(*(_with_an_axis(replace(array, terms=tuple(kept))).terms), *encoded.array.terms),
    )
    axes = tuple((dim, (found := labels.find(dim)) and found.labels) for dim in labels.dims)
    return Stored(
        Labelled(values, declared, columns, array.units if result.quantified else None),
        Remembered.of(whole, axes, declared, written),
    )


def _least_dof(inverse_dof: Any) -> float | None:
    """One number must serve all cells, and the least gives no interval that is too narrow."""
    most = 0.0 if is_lazy(inverse_dof) else float(np.nan_to_num(inverse_dof).max(initial=0))
    return 1 / most if most else None


def _with_an_axis(array: UncertainArray) -> UncertainArray:
    return array if array.shape else array.reshaped(lambda x: x[None])


def _table_columns(result: Operand, p: float) -> dict[str, Any]:
    u, u_a, u_b, dof = result.array.uncertainty()
    beside, k = result.beside, sources.coverage_factor(dof, p)
    bits = np.zeros((), dtype=int) if beside.quality is None else beside.quality
    columns = {
        "u": u,
        "expanded": k * u,
        "k": k,
        "dof": dof,
        "n": np.nan_to_num(1 if beside.n is None else beside.n).astype(int),
        "n_eff": np.nan if beside.n_eff is None else beside.n_eff,
        "s": np.nan if beside.s is None else beside.s,
        "u_a": u_a,
        "u_b": u_b,
        "quality": flags.as_text(bits),
    }
    present = beside.present()
    columns |= {name: present[name] for name in ("filled", "duration") if name in present}
    if beside.duration is not None and result.array.shape:
        columns["r_next"] = r_next_of(result.array.terms, result.array.shape[-1])
    return columns


def separate_flag(array: UncertainArray) -> Any:
    """Flag the cells in which Type A parts meet that are taken as independent."""
    type_a = [term for term in array.terms if term.kind is Kind.TYPE_A]
    count: Any = 0
    for clan in clans([term.basis for term in type_a]):
        present = sum((type_a[i].size ** 2 > 0) * 1 for i in clan)
        related = len({type_a[i].basis.uid for i in clan}) > 1 and not is_lazy(present)
        count = count + (np.minimum(present, 1) if related else present)
    return Flag.separate.where(count > 1)


def written(
    container: Container,
    results: Mapping[Hashable, Operand],
    source: Any,
    positions: Array | None = None,
    **attrs: Any,
) -> Any:
    """Make data, or a table with the options that ``source`` was made with."""
    is_table = any(result.declared.table for result in results.values())
    options = ("p", "statistic", "of", "method", "fill")
    kept = {key: source.attrs[key] for key in options if key in source.attrs}
    statistic = STATISTICS.get(str(kept.get("statistic")))
    if statistic and statistic.bounds:  # they do not hold for what is calculated from it
        del kept["statistic"]
    attrs = {"p": 0.95} | kept | attrs if is_table else {}
    every = {
        name: stored(container, x, name, attrs.get("p", 0.95), positions=positions)
        for name, x in results.items()
    }
    data = container.from_labelled([x.labelled for x in every.values()], attrs)
    return finished(data, {name: x.remembered for name, x in every.items()})
