"""``check``: the assumptions behind a mean, each with a verdict and advice."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..display.spans import describe_span
from ..errors import probability
from ..estimation import request
from ..kernels.mean import checks
from ..kernels.mean.type_a import Method
from ..kernels.memory import Cost
from ..kernels.rows import Array
from ..readings import chunked
from ..readings.channels import ChannelSet
from ..readings.container import Output, Steps
from ..readings.record import Record
from ..readings.size_limits import FEWER_GROUPS, refuse_too_large

_ADVICE = {
    "white_noise": (
        "The readings are correlated, so s/√n is wrong. The default method allows for it."
    ),
    "stationary_mean": (
        'The level wanders, so u may be too small. Ask for of="repeat" or of="period", or remove '
        "a known drift with clean(trend=1)."
    ),
    "stationary_variance": (
        "The scatter changes through the record. Evaluate its parts separately, or weight them "
        "with mean(weights=...)."
    ),
    "periodic": (
        'A cycle of about {} stands out. Average whole cycles, or use clean(harmonics="auto").'
    ),
    "outliers": "Some readings lie far from the rest. Find their cause; then use "
    "clean(outliers=True) or median().",
    "normality": (
        "The readings are not normal. The interval of a mean still holds if n_eff is large."
    ),
    "repeats": "The default interval of one part of the record too often misses the mean of the "
    'next. Use mean(of="repeat").',
}
_ESTIMATORS = {
    "mean": "The mean suits this distribution.",
    "median": "The tails are heavy, so median() is the better estimate of the centre.",
    "midrange": (
        "The distribution is flat, so midrange() is the better estimate if its edges are sharp."
    ),
}
# Halfway from the normal distribution to the uniform one (1.8) and to Laplace's (6).
FLAT, HEAVY = 2.1, 4.5


def table(record: Record, p: float) -> Any:
    groups = len(record.bounds) - 1
    refuse_too_large(record.channel_sets, groups, Cost.CHECK, "groups", FEWER_GROUPS)
    outputs = [Output(channels, results(record, channels, p)) for channels in record.channel_sets]
    return record.table(outputs, Steps(pd.Index(checks.TESTS, dtype=object, name="test")), {"p": p})


def results(record: Record, channels: ChannelSet, p: float) -> dict[str, Array]:
    level, settings = 1 - probability(p), request.settings(record, channels, Method())
    fields = chunked.in_memory(record.run(channels, checks.kernel(settings, p), times=True))
    period = fields.pop("period")
    return fields | _verdicts(record, fields["statistic"], fields["p_value"], period, level)


def _verdicts(
    record: Record, statistic: Array, p_value: Array, period: Array, level: float
) -> dict[str, Array]:
    failed = p_value < level
    verdict = np.where(failed, "fail", "pass").astype(object)
    advice = np.where(failed, [_ADVICE.get(test, "") for test in checks.TESTS], "").astype(object)
    cycles = failed & ~np.isnan(period)
    advice[cycles] = [
        _ADVICE["periodic"].format(describe_span(size, record.stamps.units))
        for size in period[cycles]
    ]
    kurtosis, shaped = statistic[..., -1], failed[..., -1]
    best = np.select([shaped & (kurtosis < FLAT), shaped & (kurtosis > HEAVY)], [2, 1], 0)
    verdict[..., -1] = np.array(list(_ESTIMATORS), dtype=object)[best]
    advice[..., -1] = np.array(list(_ESTIMATORS.values()), dtype=object)[best]
    untested = np.isnan(p_value)
    verdict[untested] = "untested"
    advice[untested] = "There are too few readings for this test, or they are all equal."
    return {"verdict": verdict, "advice": advice}
