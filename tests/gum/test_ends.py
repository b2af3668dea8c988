"""Distributions that are stated by their ends, against those of SciPy."""

import json
import pickle

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import xr_uncert as xu
from xr_uncert.gum.estimate import state_of
from xr_uncert.gum.propagation.draws import unit_errors

KINDS = ["lognormal", "triangular"]
FACTORS = pd.DataFrame(
    {"ef": [10.0, 2, 5, 7], "lo": [3.0, 2, 1, 6], "hi": [30.0, 9, 5, 8]},
    index=pd.Index(["wood", "coal", "gas", "oil"], name="fuel"),
)


def peer(kind, value, lower, upper):
    if kind == "triangular":
        return stats.triang((value - lower) / (upper - lower), lower, upper - lower)
    sigma = np.log(upper / lower) / (2 * stats.norm.ppf(0.975))
    return stats.lognorm(sigma, scale=np.sqrt(lower * upper))


def column(kind, table=FACTORS):
    return getattr(xu, kind)(table.ef, lower=table.lo, upper=table.hi, name="factor")


def law_of(kind, table=FACTORS):
    return peer(kind, *table[["ef", "lo", "hi"]].to_numpy().T)


def many(count):
    rng = np.random.default_rng(0)
    ef = rng.uniform(4, 6, count)
    ends = {"lo": ef * rng.uniform(0.3, 0.9, count), "hi": ef * rng.uniform(2, 4, count)}
    return pd.DataFrame({"ef": ef, **ends}, index=[f"f{i}" for i in range(count)])


def drawn(estimate):
    return xu.propagate(lambda x: x, {"x": estimate}, method="monte_carlo", draws=100_000, seed=1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("row", FACTORS.to_numpy().tolist())
def test_the_ends_fix_the_distribution(kind, row):
    law, stated = peer(kind, *row), getattr(xu, kind)(row[0], lower=row[1], upper=row[2])
    for one in (
        stated,
        xu.Estimate.from_json(stated.to_json()),
        pickle.loads(pickle.dumps(stated)),
    ):
        assert (one.value, one.u) == approx((row[0], law.std()))
        for p in (0.025, 0.4, 0.975):
            assert one.conformity(upper=law.ppf(p)) == approx(p)
            assert (-2 * one).conformity(lower=-2 * law.ppf(p)) == approx(p)
    assert law.cdf(drawn(stated).interval()) == approx([0.025, 0.975], abs=0.002)


@pytest.mark.parametrize("kind", KINDS)
def test_unit_errors_of_several_nodes_are_the_quantiles(kind):
    cells = [state_of(cell) for cell in column(kind)]
    sources = [source for cell in cells for source in cell.errors.sources.values()]
    shape, offset = np.array([(x.shape, x.offset) for x in sources]).T[..., None]
    z = np.tile(np.linspace(-3, 3, 13), (len(cells), 1))
    errors = unit_errors(kind, np.inf, shape, offset, z)
    law = law_of(kind)
    assert_allclose(FACTORS.ef.to_numpy() + law.std() * errors.T, law.ppf(stats.norm.cdf(z.T)))


def test_only_an_offset_needs_the_later_format():
    assert json.loads(xu.lognormal(10, lower=3, upper=30).to_json())["version"] == 3
    assert json.loads(xu.lognormal(10, u=3).to_json())["version"] == 2


def test_a_saved_simulation_does_not_take_its_offset_twice():
    saved = xu.Estimate.from_json(drawn(xu.lognormal(10, lower=3, upper=90)).to_json())
    with pytest.warns(xu.UncertaintyWarning, match="nonlinear"):
        assert drawn(saved).value == approx(peer("lognormal", 10, 3, 90).mean(), rel=0.02)


def test_ends_are_converted_as_values():
    tonnes = pint.get_application_registry().Quantity(0.03, "t")
    mass = xu.lognormal("10 kg", lower="3000 g", upper=tonnes)
    assert mass.conformity(lower="3 kg", upper="30 kg") == approx(0.95)
    for value in (20, np.array([20.0])):
        warm = xu.triangular(value, lower="292.15 K", upper=23, units="degC")
        warm = warm.iloc[0] if np.ndim(value) else warm
        assert warm.conformity(upper="20 degC") == approx(0.25)


@pytest.mark.parametrize("as_given", [float, lambda x: np.array([x], float)])
@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        (10, {"lower": 3}, "both lower= and upper="),
        (10, {"lower": 3, "upper": 30, "u": 1}, "either u="),
        (10, {}, "either u="),
        (10, {"lower": 30, "upper": 3}, "not between lower and upper"),
        (10, {"lower": 70, "upper": 200}, "not between lower and upper"),
        (10, {"lower": 0, "upper": 30}, "not positive"),
        (10, {"lower": 3, "upper": np.nan}, "infinite or missing"),
        (10, {"lower": 0.3, "upper": 3, "relative": True}, "Leave out relative"),
        (1, {"lower": "30 %", "upper": "300 %"}, "not as shares"),
    ],
)
def test_ends_that_fix_nothing_are_refused(as_given, value, options, message):
    with pytest.raises(ValueError, match=message):
        xu.lognormal(as_given(value), **options)


@pytest.mark.parametrize("kind", KINDS)
def test_equal_ends_are_exact_and_missing_values_stay_missing(kind):
    state = getattr(xu, kind)
    assert state(4, lower=4, upper=4).u == 0
    cells = state([4, 0, np.nan, 2], lower=[4, 0, np.nan, 1], upper=[4, 0, 3, 4])
    assert_allclose(cells.unc.u, [0, 0, np.nan, peer(kind, 2, 1, 4).std()])
    assert_allclose(cells.unc.conformity(upper=3), [0, 1, np.nan, peer(kind, 2, 1, 4).cdf(3)])


@pytest.mark.parametrize("kind", KINDS)
def test_each_cell_has_its_own_ends(kind):
    grid, law = FACTORS.to_xarray(), law_of(kind)
    shuffled = getattr(xu, kind)(FACTORS.ef, lower=FACTORS.lo[::-1], upper=FACTORS.hi[::-1])
    for cells in (column(kind), column(kind, grid), shuffled, pickle.loads(pickle.dumps(shuffled))):
        assert_allclose(cells.unc.value, FACTORS.ef)
        assert_allclose(cells.unc.u, law.std())
        assert_allclose(cells.unc.conformity(upper=4.5), law.cdf(4.5))


def through_parquet(frame, folder):
    frame.unc.untrack().to_parquet(folder / "cells.parquet")
    return pd.read_parquet(folder / "cells.parquet").unc.track()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("table", [FACTORS, many(60)])
def test_merged_cells_keep_their_laws_and_identity_in_a_file(kind, table, tmp_path):
    factors = column(kind, table).rename("ef").rename_axis("fuel").reset_index()
    for rows in (factors, pd.DataFrame({"fuel": [*table.index[::-1]] * 2}).merge(factors)):
        law, loaded = law_of(kind, table.loc[rows.fuel]), through_parquet(rows, tmp_path)
        assert list(loaded) == ["fuel", "ef"]
        for cells in (rows.ef, rows.unc.untrack().unc.track().ef, loaded.ef):
            assert_allclose(cells.unc.conformity(upper=4.5), law.cdf(4.5))
            assert cells.sum().u == approx(rows.ef.sum().u)
            assert_allclose((cells - rows.ef).unc.u, 0, atol=1e-7)


def test_joined_cells_keep_their_laws(tmp_path):
    both = pd.concat(map(column, KINDS), ignore_index=True).to_frame("ef")
    expected = np.concatenate([law_of(kind).cdf(4.5) for kind in KINDS])
    halves = [both[:4].unc.untrack(), both[4:].unc.untrack()]
    for frame in (both, through_parquet(both, tmp_path), xu.concat(halves).unc.track()):
        assert_allclose(frame.ef.unc.conformity(upper=4.5), expected)


def test_differences_and_empty_columns_are_stored(tmp_path):
    steps = column("lognormal").diff().iloc[1:].to_frame("step")
    total = through_parquet(steps, tmp_path).step.sum()
    assert total.u == approx(np.hypot(*law_of("lognormal").std()[[0, -1]]))
    assert steps[:0].unc.untrack().empty


def test_concat_keeps_factors_that_were_merged_onto_rows():
    rows = xu.normal(FACTORS.ef, u=0.5).iloc[[0, 0, 1, 1]].reset_index(drop=True).to_frame()
    joined = xu.concat([rows[:2].unc.untrack(), rows[2:].unc.untrack()]).unc.track()
    assert joined.ef.sum().u == approx(2**0.5)


def test_a_grid_keeps_its_laws_in_netcdf_and_in_other_units(tmp_path):
    value = xr.DataArray([[4.0, 5, 6], [7, 8, 9]], dims=("site", "time"), name="ef")
    cells = xu.lognormal(value, lower=2, upper=value * 3, units="kg")
    cells.to_dataset().unc.untrack().to_netcdf(tmp_path / "cells.nc")
    loaded = xr.load_dataset(tmp_path / "cells.nc").unc.to({"ef": "g"}).unc.track().ef
    expected = peer("lognormal", None, 2, value.values * 3).cdf(6)
    assert_allclose(loaded.unc.conformity(upper="6 kg"), expected)


def test_a_lost_column_of_places_warns(tmp_path):
    column("lognormal").to_frame("ef").unc.untrack().to_parquet(tmp_path / "cells.parquet")
    loaded = pd.read_parquet(tmp_path / "cells.parquet").drop(columns="ef_u_factor_source")
    with pytest.warns(xu.UncertaintyWarning, match="ef_u_factor_source"):
        loaded.unc.track()


def test_a_sum_of_many_cells_keeps_the_mean_of_their_errors(tmp_path):
    table = many(2400)
    cells, means = column("triangular", table), law_of("triangular", table).mean()
    assert drawn(cells.sum()).value == approx(means.sum(), rel=1e-4)
    assert cells.sum().conformity(upper=means.sum()) == approx(0.5)
    halves = cells.groupby(np.arange(2400) // 1200).sum().to_frame("total")
    for frame in (halves, through_parquet(halves, tmp_path)):
        assert frame.total.unc.conformity(upper=means[:1200].sum()).iloc[0] == approx(0.5)


def test_a_component_keeps_its_ends_in_a_file(tmp_path):
    bias = xu.triangular(0, lower=-1, upper=3, name="bias")
    log = pd.DataFrame({"x": 10 + 1e-6 * np.random.default_rng(0).normal(size=100)})
    log.unc.declare(type_b=bias).unc.evaluate().to_parquet(tmp_path / "log.parquet")
    loaded = pd.read_parquet(tmp_path / "log.parquet")
    assert loaded.unc.track().x.iloc[0].conformity(upper=10) == approx(0.25, abs=1e-5)
    for mean in (loaded.x.unc.mean(), loaded.x.unc.result):
        assert drawn(mean).value == approx(10 + 2 / 3, abs=0.01)
