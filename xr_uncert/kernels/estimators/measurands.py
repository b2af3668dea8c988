"""The measurands: the questions that ``of=`` chooses between."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Measurand:
    """All that the rest of the package knows of a value of ``of``."""

    name: str
    phrase: str  # follows the name of the statistic in print
    # What was observed is the measurand itself, so its scatter is no uncertainty, and its gaps are.
    is_observed: bool


PROCESS = Measurand("process", "of the process", is_observed=False)
PERIOD = Measurand("period", "over the recorded period", is_observed=True)
MEASURANDS = {measurand.name: measurand for measurand in (PROCESS, PERIOD)}
