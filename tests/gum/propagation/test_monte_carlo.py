import math

import numpy as np
import pytest
from scipy import stats

import xr_uncert as xu


def simulate(model, inputs, **options):
    return xu.propagate(
        model, inputs, **{"method": "monte_carlo", "draws": 400_000, "seed": 1} | options
    )


@pytest.mark.parametrize(
    ("stated", "law"),
    [
        (xu.normal(1, u=2), stats.norm(1, 2)),
        (xu.rectangular(1, half_width=2), stats.uniform(-1, 4)),
        (xu.triangular(1, half_width=2), stats.triang(0.5, -1, 4)),
        (xu.arcsine(1, half_width=2), stats.arcsine(-1, 4)),
        (xu.student_t(1, u=2, dof=5), stats.t(5, 1, 2)),
        (xu.lognormal(2, u=1), stats.lognorm(np.log(1.25) ** 0.5, scale=2 / 1.25**0.5)),
    ],
)
@pytest.mark.parametrize("correlation", [None, {("x", "y"): 0.6}])
def test_draws_follow_their_distribution(stated, law, correlation):
    result = simulate(
        lambda x, y: x + 0 * y, {"x": stated, "y": xu.normal(u=1)}, correlation=correlation
    )
    assert result.u == pytest.approx(law.std(), rel=0.01)
    assert law.cdf(result.interval(0.9)) == pytest.approx([0.05, 0.95], abs=0.002)


def test_a_square_at_zero_is_chi_squared():
    result = simulate(lambda x: x**2, {"x": xu.normal(u=1)})
    assert (result.value, result.u) == pytest.approx((1, 2**0.5), rel=0.01)
    assert result.interval(shortest=True) == pytest.approx((0, 3.841), abs=0.03)
    assert result.interval() == pytest.approx(stats.chi2(1).interval(0.95), abs=0.04)
    assert result.linear_valid is False
    assert "do not use" in repr(result)


def test_the_adaptive_run_validates_a_linear_model_and_repeats_with_its_seed():
    inputs = {"a": xu.normal("3 V", u="30 mV"), "b": xu.normal("4 V", u="40 mV")}
    first, second = (simulate(lambda a, b: a + b, inputs, draws=None) for _ in range(2))
    assert first.u.m == pytest.approx(0.05, abs=0.0005)
    assert first.linear_valid
    assert first.interval() == second.interval()
    assert (first - inputs["a"]).u.m == pytest.approx(0.04, rel=0.01)


@pytest.mark.parametrize(("r", "u"), [(1, 0.1), (-1, 0.7), (0.5, 0.13**0.5)])
def test_correlated_inputs(r, u):
    inputs = {"a": xu.normal(u=0.3), "b": xu.normal(u=0.4)}
    assert simulate(lambda a, b: a - b, inputs, correlation={("a", "b"): r}).u == pytest.approx(
        u, rel=0.01
    )


def test_a_copula_is_named():
    inputs = {"a": xu.rectangular(half_width=1), "b": xu.rectangular(half_width=1)}
    result = simulate(lambda a, b: a + b, inputs, correlation={("a", "b"): 1})
    assert result.interval() == pytest.approx((-1.9, 1.9), abs=0.005)
    assert "Gaussian copula" in repr(result)


def test_an_earlier_nonlinear_result_is_redone_on_the_draws():
    x = xu.normal(u=1)
    result = simulate(lambda y: y, {"y": np.exp(x)})
    assert result.interval() == pytest.approx(np.exp([-1.96, 1.96]), rel=0.02)


def test_the_cap_is_reported():
    with pytest.warns(xu.UncertaintyWarning, match="cap of 10,000,000"):
        simulate(lambda x: 1 / x, {"x": xu.normal(0.1, u=1)}, draws=None)


def test_an_exact_input_is_fine():
    assert simulate(lambda x: 2 * x, {"x": xu.normal(3, u=0)}, draws=None).interval() == (6, 6)


def test_nan_on_some_draws_is_an_error():
    with pytest.raises(ValueError, match=r"NaN.*'x'"):
        simulate(lambda x: np.sqrt(x), {"x": xu.normal(1, u=1)})


def test_a_scalar_model_points_to_numpy():
    with pytest.raises(ValueError, match=r"np\.cos"):
        simulate(lambda x: math.cos(x), {"x": xu.normal(1, u=1)})


def test_progress_goes_to_standard_error(capsys):
    simulate(lambda x: x, {"x": xu.normal(u=1)}, progress=True)
    assert "400,000 draws" in capsys.readouterr().err


def test_a_saved_result_keeps_its_intervals():
    result = simulate(lambda x: np.exp(x), {"x": xu.normal(u=0.5)})
    assert xu.Estimate.from_json(result.to_json()).interval(0.8, shortest=True) == result.interval(
        0.8, shortest=True
    )


def test_a_model_that_mixes_the_draws_is_refused():
    inputs = {"x": xu.normal(3, u=0.1), "y": xu.normal(4, u=0.1)}
    with pytest.raises(ValueError, match="axis=0"):
        simulate(lambda x, y: x - np.mean([x, y]), inputs)
    assert simulate(lambda x, y: x - np.mean([x, y], axis=0), inputs).linear_valid


def test_stated_dof_do_not_count_against_a_linear_model():
    assert simulate(lambda x: x, {"x": xu.normal(u=25, dof=5)}).linear_valid


def test_a_factor_keeps_the_distribution_and_a_sum_says_that_it_does_not():
    square = simulate(lambda x: x**2, {"x": xu.normal(u=1)})
    assert (1 - 2 * square).interval() == pytest.approx(
        [1 - 2 * x for x in square.interval()[::-1]]
    )
    assert "only its u is used" in repr(square + xu.normal(u=0.1))
