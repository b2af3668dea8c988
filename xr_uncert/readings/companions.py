"""What goes with each reading besides its errors, and moves when the readings do."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Companions:
    """Each is NumPy or dask, and broadcasts against the values; or it is None."""

    weights: Any = None
    paired: Any = None  # the reading of a second record at the same time
    precision: Any = None  # 1/u², where the readings weigh by it
    variance: Any = None  # of each reading's own error, where the estimator models it
    flagged: Any = None  # 1 where a quality flag of the file is not good
    u: Any = None  # of each reading, where the file states it in a form of its own
    model: Any = None  # what each cell counts as if it is a gap
    readings: Any = None  # where the values only tell whether each lies beyond a limit
    # The columns of a table. Its flags are in bits.
    n: Any = None
    duration: Any = None
    filled: Any = None
    n_eff: Any = None
    s: Any = None
    quality: Any = None

    def present(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if x is not None}

    def for_estimators(self) -> dict[str, Any]:
        """Get those that an estimator reads with `Batch.beside`."""
        read = ("weights", "paired", "readings", "variance")
        return {name: x for name, x in self.present().items() if name in read}

    def map(self, change: Callable[[Any], Any]) -> Companions:
        present = self.present()
        return Companions(**{name: change(x) for name, x in present.items()}) if present else self


NO_COMPANIONS = Companions()
