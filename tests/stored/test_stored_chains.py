"""A further step on a stored result gives what it gave in the release that wrote the file."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from stored.write_chains import CASES, ESTIMATES, OF_FILES, READERS, figures, fit_figures, line

import xr_uncert as xu

pytestmark = pytest.mark.filterwarnings("ignore:numpy.core:DeprecationWarning")

FOLDER = Path(__file__).parent / "version_2" / "chains"
THEN = json.loads((FOLDER / "figures.json").read_text())
SAVED = json.loads((FOLDER / "estimates.json").read_text())


def files(case):
    return [path.name for path in sorted(FOLDER.glob(f"{case}.*"))]


def opened(name):
    return READERS[Path(name).suffix](FOLDER / name)


def close(then):
    return {name: pytest.approx(x, rel=1e-6, abs=1e-12, nan_ok=True) for name, x in then.items()}


def assert_one_and_the_same(saved, now):
    assert figures(saved)["u"][0] > 0
    assert figures(saved - now)["u"][0] <= 1e-7 * figures(saved)["u"][0]


def test_every_case_has_a_file_and_a_pickle():
    assert {len(files(case)) for case in CASES} == {2}


@pytest.mark.parametrize(
    ("name", "step"),
    [(name, step) for case in CASES for name in files(case) for step in THEN[case]],
)
def test_a_further_step_gives_what_it_gave(name, step):
    case = Path(name).stem
    then = dict(THEN[case][step])
    with warnings.catch_warnings():
        if case.startswith("rolling"):  # a short table's overlap is too rough to go unmentioned
            warnings.filterwarnings("ignore", "These rows have errors in common")
        now = figures(CASES[case][1][step](opened(name)))
    if case.startswith("outage"):
        # Version 2 counted the rows of one outage as separate estimates of its error.
        assert (np.nan_to_num(now.pop("dof")) <= np.nan_to_num(then.pop("dof"))).all()
    assert now == close(then)


@pytest.mark.parametrize("name", SAVED)
def test_an_estimate_opens_with_its_figures(name):
    assert figures(xu.Estimate.from_json(SAVED[name])) == close(THEN["estimates"][name])


@pytest.mark.parametrize("name", ESTIMATES)
def test_a_saved_estimate_cancels_against_the_same_evaluated_now(name):
    assert_one_and_the_same(xu.Estimate.from_json(SAVED[name]), ESTIMATES[name]())


@pytest.mark.parametrize(
    ("name", "step"), [(name, step) for case, step in OF_FILES for name in files(case)]
)
def test_a_saved_estimate_cancels_against_that_of_its_file(name, step):
    case = Path(name).stem
    saved = xu.Estimate.from_json(SAVED[f"{case} {step}"])
    assert_one_and_the_same(saved, CASES[case][1][step](opened(name)))


@pytest.mark.parametrize("name", ["line", "weighted_curve"])
def test_a_fit_opens_with_its_errors_and_its_identity(name):
    fit = xu.Fit.from_json((FOLDER / f"{name}.json").read_text())
    assert fit_figures(fit) == close(THEN[name])
    assert_one_and_the_same(fit.predict(7), line(weighted=name != "line").predict(7))
