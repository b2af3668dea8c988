"""The columns of a table of estimates. Each is described here, and nowhere else."""

from __future__ import annotations

from typing import NamedTuple


class Column(NamedTuple):
    long_name: str
    is_spread: bool = False  # it has the units of a difference of the values


# All but ``value``, in their order. Those after ``quality`` are there only where they apply.
COLUMNS = {
    "u": Column("combined standard uncertainty", is_spread=True),
    "expanded": Column("expanded uncertainty", is_spread=True),
    "k": Column("coverage factor"),
    "dof": Column("effective degrees of freedom"),
    "n": Column("number of readings"),
    "n_eff": Column("effective number of readings"),
    "s": Column("standard deviation of the readings", is_spread=True),
    "u_a": Column("Type A standard uncertainty", is_spread=True),
    "u_b": Column("Type B standard uncertainty", is_spread=True),
    "quality": Column("quality flags"),
    "filled": Column("share of the time that was filled"),
    "duration": Column("time that the value stands for"),
    "r_next": Column("correlation of the Type A error with that of the next bin"),
    "birge": Column("Birge ratio"),
}
SPREADS = tuple(name for name, column in COLUMNS.items() if column.is_spread)
