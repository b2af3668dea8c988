"""A simulation must learn that a cell holds only the first order of a nonlinear step."""

import pickle

import numpy as np
import pandas as pd
import pytest

import xr_uncert as xu


def cells(u=0.5):
    return xu.lognormal(pd.Series([1.0, 1.5, 2.0, 1.2]), u=u)


def simulated(cell):
    return xu.propagate(lambda x: x, {"x": cell}, method="monte_carlo", draws=1000, seed=0)


def is_linearised(data):
    return any(term.is_linearised for term in data.array.content.array.terms)


def derived(model):
    return lambda a, b: pd.DataFrame({"a": a, "b": b, "k": 3.0}).unc.derive(model, name="y")


NONLINEAR = {
    "product": lambda a, b: a * b,
    "quotient": lambda a, b: 1 / b,
    "power": lambda a, b: a**2,
    "exponent": lambda a, b: 2**a,
    "exp": lambda a, b: np.exp(a),
    "maximum": lambda a, b: np.maximum(a, b),
    "prod": lambda a, b: a.groupby([0, 0, 1, 1]).prod(),
    "max": lambda a, b: a.groupby([0, 0, 1, 1]).max(),
    "cumprod": lambda a, b: a.cumprod(),
    "derived product": derived(lambda a, b: a * b),
    "derived ratio": derived(lambda a, b: a / b),
    "derived root": derived(lambda a: np.sqrt(a)),
    "an Estimate": lambda a, b: a.unc.value.unc.track() + a.iloc[0] * b.iloc[0],
    "Estimates": lambda a, b: pd.Series([x * y for x, y in zip(a, b, strict=True)]).unc.track(),
}
LINEAR = {
    "sum": lambda a, b: 2 * a - b / 3 + 1,
    "exact factors": lambda a, b: a * b.unc.value * cells(u=0),
    "first power": lambda a, b: (-a) ** 1,
    "units": lambda a, b: (a * "1 km").unc.to("m"),
    "cumsum": lambda a, b: a.cumsum(),
    "mean": lambda a, b: a.groupby([0, 0, 1, 1]).mean(),
    "derived": derived(lambda a, b, k: k**2 * a - b / k + 1e6),
    "an Estimate": lambda a, b: a + 2 * b.iloc[0],
    "joined to a product": lambda a, b: pd.concat([a, cells() * b]),
}
LATER = {
    "scaled": lambda x: 100 * x + 0.1 * cells(),
    "moved": lambda x: x.iloc[::-1].shift(-1),
    "summed": lambda x: x.groupby([0, 0, 1, 1]).sum(),
    "cumulated": lambda x: x.cumsum().iloc[1:],
    "joined": lambda x: pd.concat([cells(), x]).iloc[4:],
    "pickled": lambda x: pickle.loads(pickle.dumps(x)),
    "untracked": lambda x: x.to_frame("y").unc.untrack().unc.track().y,
}


@pytest.mark.parametrize("step", NONLINEAR)
def test_a_nonlinear_step_makes_a_simulation_warn(step):
    result = NONLINEAR[step](cells(), cells())
    with pytest.warns(xu.UncertaintyWarning, match="the draws use its linear approximation"):
        simulated(result.iloc[0])


@pytest.mark.parametrize("step", LINEAR)
def test_a_linear_step_does_not(step):
    result = LINEAR[step](cells(), cells())
    assert is_linearised(result) == (step == "joined to a product")
    assert simulated(result.iloc[0]).linear_valid is not None


@pytest.mark.parametrize("step", LATER)
def test_the_mark_rides_along(step):
    result = LATER[step](cells() * cells())
    with pytest.warns(xu.UncertaintyWarning, match="the draws use its linear approximation"):
        simulated(result.iloc[0])


def test_small_errors_are_drawn_in_silence():
    product = cells(u=0.03) * cells(u=0.03)
    assert is_linearised(product)
    assert simulated(product.iloc[0]).u == pytest.approx(0.03 * 2**0.5, rel=0.1)
    assert simulated((product + cells()).iloc[0]).u == pytest.approx(0.5, rel=0.2)
