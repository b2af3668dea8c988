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
    is_repeat: bool = False  # Type A is the Allan deviation at the length of the record
    since: int = 1  # the format version that brought it


PROCESS = Measurand("process", "of the process", is_observed=False)
REPEAT = Measurand("repeat", "as it would repeat", is_observed=False, is_repeat=True, since=2)
PERIOD = Measurand("period", "over the recorded period", is_observed=True)
MEASURANDS = {measurand.name: measurand for measurand in (PROCESS, REPEAT, PERIOD)}
