import sys

import matplotlib
import numpy as np
import pytest
import validate
from hypothesis import settings

import xr_uncert  # noqa: F401

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="session")
def data():
    """The folder of other people's data files, which are no part of this repository."""
    if not validate.DATA.is_dir():
        pytest.skip("the reference data is absent")
    return validate.DATA


@pytest.fixture(autouse=True)
def no_figure_stays_open():
    """A figure that one test leaves open would be counted, and read, by a later one."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
