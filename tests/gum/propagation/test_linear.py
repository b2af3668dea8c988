import math
import pickle

import GTC
import numpy as np
import pandas as pd
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

import xr_uncert as xu

MODELS = [
    lambda m, a, b, c: a * b / c,
    lambda m, a, b, c: m.sin(a) * m.exp(b / 3) + m.sqrt(c),
    lambda m, a, b, c: m.log(a + b) - c**2 * a,
    lambda m, a, b, c: a**b / (1 + m.tanh(c)),
]


@given(st.sampled_from(MODELS), st.integers(0, 10**6), st.booleans())
def test_random_models_agree_with_gtc(model, seed, correlated):
    rng = np.random.default_rng(seed)
    stated = dict(
        zip(
            "abc",
            zip(
                rng.uniform(1, 3, 3),
                rng.uniform(1e-3, 0.1, 3),
                rng.integers(2, 40, 3).tolist(),
                strict=True,
            ),
            strict=True,
        )
    )
    ours = {name: xu.normal(x, u=u, dof=dof) for name, (x, u, dof) in stated.items()}
    theirs = {
        name: GTC.ureal(x, u, math.inf if correlated else dof, independent=not correlated)
        for name, (x, u, dof) in stated.items()
    }
    r = rng.uniform(-1, 1)
    if correlated:
        GTC.set_correlation(r, theirs["a"], theirs["c"])
    expected = model(GTC, **theirs)
    result = xu.propagate(
        lambda a, b, c: model(np, a, b, c),
        ours,
        correlation={("a", "c"): r} if correlated else None,
    )
    assert (result.value, result.u) == pytest.approx((expected.x, expected.u), rel=1e-9)
    assert result.budget()["share"].sum() == pytest.approx(100)
    if not correlated:
        chained = model(np, **ours)
        assert (result.dof, chained.dof, chained.u) == pytest.approx(
            (expected.df, expected.df, expected.u)
        )


@pytest.mark.parametrize("scale", [1e-30, 1e-9, 1, 1e25])
@pytest.mark.parametrize("part", [1e-13, 1e-6, 0.1])
@pytest.mark.parametrize("log", [np.log, math.log])
def test_sensitivities_are_accurate_at_any_scale(scale, part, log):
    result = xu.propagate(lambda x: log(x), {"x": xu.normal(3 * scale, u=3 * scale * part)})
    assert result.u == pytest.approx(part, rel=1e-6, abs=0)


def test_an_estimate_is_correlated_with_itself():
    x = xu.normal(2, u=0.1, dof=5)
    assert (x - x).u == 0
    assert ((x + x).u, (x + x).dof) == ((2 * x).u, (2 * x).dof) == (0.2, 5)
    assert (x / x).u == pytest.approx(0, abs=1e-16)
    assert abs(-x).u == pytest.approx(0.1)


def test_identity_goes_by_id_and_never_by_name():
    assert (xu.normal(u=1, id="C-17") - xu.normal(u=1, id="C-17")).u == 0
    assert (xu.normal(u=3, name="cal") - xu.normal(u=4, name="cal")).u == 5


def test_calls_chain():
    a, b = xu.normal(3, u=0.1), xu.normal(4, u=0.2)
    product = xu.propagate(lambda a, b: a * b, {"a": a, "b": b})
    assert xu.propagate(lambda p, b: p / b, {"p": product, "b": b}).u == pytest.approx(0.1)


def test_the_budget_follows_kessel_and_kacker():
    inputs = {"a": xu.normal(1, u=0.3, dof=9), "b": xu.rectangular(2, half_width=0.4 * 3**0.5)}
    result = xu.propagate(lambda a, b: a - b, inputs, correlation={("a", "b"): 0.9})
    variance = 0.09 + 0.16 - 2 * 0.9 * 0.12
    budget = result.budget()
    assert budget["distribution"].tolist() == ["normal", "rectangular"]
    assert budget["sensitivity"].tolist() == pytest.approx([1, -1])
    assert budget["contribution"].tolist() == pytest.approx([0.3, 0.4])
    assert budget.loc["a", "correlation"] == pytest.approx((0.3 - 0.36) / variance**0.5)
    assert budget.loc["a", "share"] == pytest.approx(100 * 0.3 * (0.3 - 0.36) / variance)


@pytest.mark.parametrize(
    ("stated", "u"),
    [
        (xu.normal(expanded=6, k=2), 3),
        (xu.rectangular(half_width=1), 3**-0.5),
        (xu.triangular(half_width=1), 6**-0.5),
        (xu.arcsine(half_width=1), 2**-0.5),
        (xu.student_t(u=2, dof=4), 2),
        (xu.lognormal(5, u="10 %", relative=True), 0.5),
    ],
)
def test_standard_uncertainties_of_the_distributions(stated, u):
    assert stated.u == pytest.approx(u)


def test_units_are_carried_and_checked():
    length, time = xu.normal("3 m", u="1 mm"), xu.normal("2 s", u="0 s")
    assert (length / time).u.m_as("mm/s") == pytest.approx(0.5)
    assert (length + pint.Quantity(50, "cm")).value.m_as("m") == 3.5
    assert np.sin(xu.normal("30 degree", u="1 degree")).u == pytest.approx(
        np.radians(1) * 3**0.5 / 2
    )
    assert (xu.normal("25 degC", u="0.3 K") - xu.normal("20 degC", u=0.4)).u.m_as(
        "K"
    ) == pytest.approx(0.5)
    with pytest.raises(ValueError, match="a in m, b in s"):
        xu.propagate(lambda a, b: a + b, {"a": length, "b": time})


def test_zero_sensitivity_warns():
    with pytest.warns(xu.UncertaintyWarning, match="'x' is zero"):
        assert xu.propagate(lambda x: x**2, {"x": xu.normal(u=1)}).u == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"correlation": {("a", "b"): 1.2}}, "'a' and 'b'.*between -1 and 1"),
        ({"correlation": {("a", "b"): 0.2, ("b", "a"): 0.3}}, "'a' and 'b'.*symmetric"),
        ({"correlation": {("a", "z"): 0.2}}, "'z'"),
        (
            {"correlation": {("a", "b"): 0.9, ("a", "c"): 0.9, ("b", "c"): -0.9}},
            "'a', 'b', 'c' are impossible",
        ),
        ({"draws": 1000}, "monte_carlo"),
        ({"units": "V", "method": "best"}, "'linear'"),
    ],
)
def test_bad_options_name_the_inputs(options, message):
    with pytest.raises(ValueError, match=message):
        xu.propagate(lambda a, b, c: a + b + c, {name: xu.normal(u=1) for name in "abc"}, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: xu.normal(u=-1, name="gain"), "'gain'.*negative"),
        (lambda: xu.normal(expanded=1), "k="),
        (lambda: xu.normal("1 V", u="1 kg"), "different things"),
        (lambda: xu.lognormal(-1, u=1), "positive"),
        (lambda: xu.propagate(lambda a: a, {"a": 1, "b": 2}), "no argument 'b'"),
        (lambda: xu.propagate("a + 1", {"a": 1}), "never evaluated"),
        (lambda: np.sqrt(xu.normal(-1, u=1)), "not finite"),
    ],
)
def test_bad_inputs_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    "trip", [lambda e: xu.Estimate.from_json(e.to_json()), lambda e: pickle.loads(pickle.dumps(e))]
)
def test_saved_estimates_keep_their_correlations(trip):
    a, b = xu.normal("3 V", u="0.3 V", dof=8), xu.rectangular("4 V", half_width="0.1 V")
    results = xu.propagate(
        lambda a, b: {"sum": a + b, "product": a * b},
        {"a": a, "b": b},
        correlation={("a", "b"): 0.4},
    )
    back = {name: trip(result) for name, result in results.items()}
    pd.testing.assert_frame_equal(xu.correlation(back), xu.correlation(results))
    pd.testing.assert_frame_equal(back["sum"].budget(), results["sum"].budget())
    assert (back["sum"] - trip(a) - b).u.m == 0
    assert repr(back["product"]) == repr(results["product"])


def evaluated():
    readings = pd.Series(np.random.default_rng(0).normal(5, 1, 400), name="a")
    declared = readings.unc.declare(units="V", type_b=xu.normal(u="0.1 V", name="reference"))
    return declared.unc.evaluate().unc.result


def simulated():
    inputs = {"a": xu.normal("3 V", u="0.3 V")}
    return xu.propagate(lambda a: a**2, inputs, method="monte_carlo", draws=1000, seed=0)


@pytest.mark.parametrize("make", [lambda: xu.normal("2 V", u="1 V"), evaluated, simulated])
def test_an_estimate_cannot_be_changed(make):
    estimate = make()
    before = estimate.to_json(), repr(estimate), estimate.budget().to_csv()
    for name in [*dir(estimate), "new"]:
        with pytest.raises(AttributeError):
            setattr(estimate, name, 2)
        with pytest.raises(AttributeError):
            delattr(estimate, name)
    for quantity in (estimate.value, estimate.u, estimate.expanded(), *estimate.interval()):
        quantity *= 2
        quantity.ito_base_units()
    alias = estimate
    alias *= 2
    estimate.to(f"m{estimate.units:~C}")
    for table in (estimate.budget(), estimate.acf, estimate.allan):
        if table is not None:
            table.iloc[:, :2] = 7
    assert (estimate.to_json(), repr(estimate), estimate.budget().to_csv()) == before


def test_the_curves_and_sampling_of_an_estimate_cannot_be_changed():
    estimate = evaluated()
    for name in ("acf", "allan"):
        table = getattr(estimate, name)
        before = table.copy(deep=True)
        table.iloc[:] = 7
        pd.testing.assert_frame_equal(getattr(estimate, name), before)
    with pytest.raises(AttributeError):
        estimate.sampling.n = 7


def test_an_estimate_keeps_nothing_that_its_maker_can_change():
    value, stated = np.array(3.0), {("a", "b"): 0.5}
    inputs = {"a": xu.normal(value, u=0.1), "b": xu.normal(4, u=0.2)}
    results = xu.propagate(lambda a, b: {"product": a * b}, inputs, correlation=stated)
    product = results.pop("product")

    def figures():
        again = xu.propagate(lambda x: x, {"x": product}, method="monte_carlo", draws=1000, seed=0)
        return product.to_json(), again.interval()

    before = figures()
    value[()], stated["a", "b"], inputs["a"] = 9, -0.5, xu.normal(9, u=1)
    assert figures() == before


@pytest.mark.parametrize("trip", [lambda e: e, lambda e: xu.Estimate.from_json(e.to_json())])
def test_a_colon_in_a_name_changes_no_budget(trip):
    x = xu.normal(1, u=0.1, name="lab: offset")
    both = xu.propagate(lambda **c: sum(c.values()), {"a: 1": x, "a: 2": x})
    assert list(trip(both).budget().index) == ["a: 1", "a: 2"]
    assert (trip(2 * x) + xu.normal(0, u=1, name="b") + x).budget().index[0] == "lab: offset"
