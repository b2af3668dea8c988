"""Edit stored text at random. Reading and using it gives a result, or a ValueError of ours."""

import json
import linecache
import random
import traceback
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import xr_uncert as xu

EDITS = 150  # of each text
GONE = object()
OTHERS = [
    GONE, None, True, 0, -1, 3, 2.5, 10**400, "", "x", "nan", "inf", [], [1], ["x", "y"], [[]],
    [None, None], {}, {"x": 1},
]  # fmt: skip
PACKAGE = str(Path(xu.__file__).parent)


def log():
    noise = np.random.default_rng(1).normal(size=(40, 2))
    times = pd.date_range("2024-01-01", periods=40, freq="D", name="time")
    frame = pd.DataFrame(noise + np.arange(40)[:, None] / 9, times, ["x", "y"])
    return frame.unc.declare(units="V")


def sheet():
    return xu.rectangular(half_width=0.1, name="sheet", id="sheet")


def declared():
    return log()["x"].unc.declare(type_b=sheet(), resolution="1 mV", missing=-99, interval="1 d")


def use_estimate(text):
    estimate = xu.Estimate.from_json(text)
    return repr(estimate), estimate.budget(), repr(2 * estimate), estimate.acf, estimate.to_json()


def use_fit(text):
    fit = xu.Fit.from_json(text)
    return repr(fit), repr(fit.coefficients), fit.to_json(), fit.predict(1.0)


def of_data(data, use=lambda data: repr(data.unc.mean())):
    def with_text(text):
        edited = data.copy()
        edited.attrs["xr_uncert"] = text
        return use(edited)

    return data.attrs["xr_uncert"], with_text


def difference():
    means = log().unc.declare(type_b=sheet()).unc.estimates()
    return means["x"] - means["y"]


CASES = {
    "stated": lambda: (sheet().to_json(), use_estimate),
    "mean": lambda: (declared().unc.mean().to_json(), use_estimate),
    "difference": lambda: (difference().to_json(), use_estimate),
    "fit": lambda: (log().unc.fit(x="x", y="y").to_json(), use_fit),
    "declared": lambda: of_data(declared()),
    "renewed": lambda: of_data(log()["x"].unc.declare(type_b=sheet(), renewed="MS")),
    "cleaned": lambda: of_data(declared().unc.clean(trend=1)),
    "joined": lambda: of_data(xu.concat([declared()[:20], log()["x"][20:]])),
    "table": lambda: of_data(declared().unc.resample("10D").mean()),
    "evaluated": lambda: of_data(declared().unc.evaluate(), lambda data: repr(data.unc.result)),
    "xarray": lambda: of_data(declared().unc.to_xarray()),
}


def places(item, path=()):
    """List the paths to the parts of a JSON value. Of a long list, the first few will do."""
    if isinstance(item, dict | list):
        for key in item if isinstance(item, dict) else range(len(item) if len(item) < 12 else 2):
            yield (*path, key)
            yield from places(item[key], (*path, key))


def edited(text, path, other):
    content = holder = json.loads(text)
    for key in path[:-1]:
        holder = holder[key]
    if other is GONE:
        del holder[path[-1]]
    else:
        holder[path[-1]] = other
    return json.dumps(content)


def is_ours(error):
    last = traceback.extract_tb(error.__traceback__)[-1]
    is_raised = linecache.getline(last.filename, last.lineno).strip().startswith("raise ")
    return isinstance(error, ValueError) and last.filename.startswith(PACKAGE) and is_raised


@pytest.mark.parametrize("case", CASES)
def test_edited_text_gives_a_result_or_our_own_error(case):
    warnings.simplefilter("ignore")
    text, use = CASES[case]()
    use(text)
    edits = [(path, other) for path in places(json.loads(text)) for other in OTHERS]
    raw = {}
    for path, other in random.Random(1).sample(edits, min(EDITS, len(edits))):
        try:
            use(edited(text, path, other))
        except Exception as error:
            if not is_ours(error):
                last = traceback.extract_tb(error.__traceback__)[-1]
                raw[path] = f"{other!r:.12}: {error!r:.70} in {last.name}"
    assert not raw, "\n".join(f"{path} = {fault}" for path, fault in raw.items())


@pytest.mark.parametrize("edit", [{"key": 1}, {"key": []}, {"during": [1]}, {"during": 0}])
def test_a_component_of_the_wrong_type_is_refused_at_once(edit):
    text, use = of_data(declared())
    content = json.loads(text)
    content["own"]["type_b"][0] |= edit
    with pytest.raises(ValueError, match=r"is damaged.*declare again"):
        use(json.dumps(content))
