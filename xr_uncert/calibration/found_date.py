"""The Estimate that ``invert`` gives where x is a date."""

from __future__ import annotations

from typing import Any

from ..adapters.parse_dates import is_date
from ..display import rounding
from ..display.html import card
from ..display.text import indented
from ..gum.estimate import Estimate, state_of
from ..gum.state import State
from .dates import DateOrigin


class FoundDate(Estimate):
    """A date with its uncertainty. In calculations and in JSON, it is the days since the origin."""

    __slots__ = ("_origin",)
    _origin: DateOrigin

    def __init__(self, state: State, origin: DateOrigin) -> None:
        super().__init__(state)
        object.__setattr__(self, "_origin", origin)

    @property
    def value(self) -> Any:
        """The date."""
        return self._origin.date(state_of(self).value)

    def interval(self, p: float | None = None, *, shortest: bool = False) -> tuple[Any, Any]:
        """Give the first and the last date of the coverage interval."""
        first, last = state_of(self).ends(p, shortest)
        return self._origin.date(first), self._origin.date(last)

    def conformity(self, *, lower: Any = None, upper: Any = None) -> float:
        """Give the probability that it lies between these dates."""
        return super().conformity(lower=self._in_days(lower), upper=self._in_days(upper))

    def _in_days(self, limit: Any) -> Any:
        if not is_date(limit):
            return limit
        return float(self._origin.days(self._origin.read([limit], "the limit"), "the limit")[0])

    def text(self, *given: Any, **options: Any) -> str:
        """Write the date, and the line that `Estimate.text` gives of its days."""
        state = state_of(self)
        return f"{self._origin.text(state.value, state.u / 10)}: {super().text(*given, **options)}"

    def _lines(self) -> list[str]:
        state = state_of(self)
        first, last = (self._origin.text(end, state.u / 10) for end in state.ends())
        return [
            f"{self._origin.text(state.value, state.u / 10)}, from {first} to {last} at "
            f"{100 * state.p:g} %",
            f"u = {rounding.two_digits(state.u, state.units.symbol)}",
            super().text(),
            *state.notes,
        ]

    def __repr__(self) -> str:
        heading, *lines = self._lines()
        return "\n".join([heading, *indented(lines)])

    def _repr_html_(self) -> str:
        heading, *lines = self._lines()
        return card(heading, "", lines, "")

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.to_json(), tuple(self._origin))


def _unpickled(text: str, origin: tuple[Any, ...]) -> FoundDate:
    return FoundDate(state_of(Estimate.from_json(text)), DateOrigin(*origin))
