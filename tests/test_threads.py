"""Calls from several threads. A first use needs a process of its own."""

import subprocess
import sys
import threading
import types
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import xr_uncert as xu
from xr_uncert.gum.propagation import own_warnings
from xr_uncert.units import is_quantity

START = """
import io, sys, threading, time
from concurrent.futures import ThreadPoolExecutor
import numpy as np, pandas as pd, xr_uncert as xu

def together(*tasks):
    barrier = threading.Barrier(len(tasks))
    def run(i):
        barrier.wait()
        time.sleep(0.02 * i)
        return tasks[i]()
    with ThreadPoolExecutor(len(tasks)) as pool:
        return list(pool.map(run, range(len(tasks))))

def power():
    log = pd.DataFrame({"v": [230.0] * 3, "i": 4.0}).unc.declare(units={"v": "V", "i": "A"})
    return round(float(log.unc.derive(lambda v, i: v * i, units="kW").iloc[0]), 9)
"""
UNITS = """
import pint
pint.set_application_registry(pint.LazyRegistry())  # another import may have loaded the first
assert together(power, power, power, power) + [power()] == [0.92] * 5
"""
EVERYTHING = """
assert "pint" not in sys.modules, "importing the package must not load the units"

def noise():
    return pd.Series(np.random.default_rng(1).normal(size=200)).unc.declare(units="V")

def report():
    noise().unc.report(page := io.StringIO())
    return page.getvalue()

def calculated():
    x = xu.normal(2.0, u=0.1, units="m")
    return repr((x * np.sqrt(x)).u)

tasks = power, report, report, calculated, lambda: repr(noise().unc.allan())
assert together(*tasks) == [task() for task in tasks]
"""


@pytest.mark.parametrize("script", [UNITS, EVERYTHING], ids=["units", "everything"])
def test_the_first_use_may_come_from_several_threads(script):
    command = [sys.executable, "-c", START + script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stderr


def test_a_pint_that_is_still_being_imported_has_no_quantities(monkeypatch):
    monkeypatch.setitem(sys.modules, "pint", types.ModuleType("pint"))
    assert not is_quantity(1.0)


def test_a_model_in_another_thread_silences_no_warning_here():
    entered, finish = threading.Event(), threading.Event()

    def model():
        with own_warnings.ignored(), own_warnings.complex_refused():
            entered.set()
            finish.wait(30)
            warnings.warn("there", stacklevel=1)
            with pytest.raises(np.exceptions.ComplexWarning):
                np.array([1j]).astype(float)

    with warnings.catch_warnings(record=True) as seen, ThreadPoolExecutor(1) as pool:
        warnings.simplefilter("always")
        running = pool.submit(model)
        entered.wait(30)
        warnings.warn("here", xu.UncertaintyWarning, stacklevel=1)
        finish.set()
        running.result()
        warnings.warn("after", xu.UncertaintyWarning, stacklevel=1)
    assert [str(x.message) for x in seen] == ["here", "after"]
