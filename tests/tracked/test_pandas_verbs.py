"""pandas' verbs on tracked data, against finite differences of the same verbs on plain floats."""

import io
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import xr_uncert as xu

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

HOURS = [0, 1, 2, 3, 8, 9, 10, 13]
OWN, OFFSET, GAIN, STEP = {"a": 0.1, "b": 0.2}, 0.3, 0.02, 1e-6
PLAIN = pd.DataFrame(
    {
        "a": [3.1, 1.4, np.nan, 5.9, 2.6, np.nan, 4.2, 8.7],
        "b": [2.7, np.nan, 1.8, 6.3, 4.5, 9.1, 3.6, 7.4],
        "site": list("xyxyxyxy"),
        "run": [0, 0, 1, 1, 2, 2, 3, 3],
        "half": [0, 0, 0, 0, 1, 1, 1, 1],
    },
    (pd.Timestamp("2026-01-01") + pd.to_timedelta(HOURS, unit="h")).rename("time"),
)
AB = ["a", "b"]


def tracked():
    return _tracked().copy()


@cache
def _tracked():
    """Each reading has its own error. Both columns share an offset, and b has a gain."""
    offset = xu.normal(u=OFFSET, name="offset")
    gain = xu.normal(u=GAIN, relative=True, name="gain")
    declared = PLAIN.assign(ua=OWN["a"], ub=OWN["b"]).unc.declare(
        u={"a": "ua", "b": "ub"}, type_b={"a": [offset], "b": [offset, gain]}, shared=True
    )
    return declared.unc.track()


def nudged():
    """Give the plain frame once for each error, moved by a small part of that error."""
    yield PLAIN.assign(a=PLAIN.a + STEP * OFFSET, b=PLAIN.b + STEP * OFFSET)
    yield PLAIN.assign(b=PLAIN.b * (1 + STEP * GAIN))
    for name, u in OWN.items():
        for row in np.eye(len(PLAIN))[PLAIN[name].notna()]:
            yield PLAIN.assign(**{name: PLAIN[name] + STEP * u * row})


def cells(result):
    """List the cells that are numbers, column by column."""
    if isinstance(result, pd.DataFrame):
        return [cell for _, column in result.items() for cell in cells(column)]
    found = list(result) if isinstance(result, pd.Series | np.ndarray) else [result]
    return [x for x in found if isinstance(x, xu.Estimate | float | int | np.number)]


def figures(cell):
    return (cell.value, cell.u) if isinstance(cell, xu.Estimate) else (cell, 0.0)


def check(verb):
    result, expected = verb(tracked()), verb(PLAIN.copy())
    for axis, expected_axis in zip(
        getattr(result, "axes", ()), getattr(expected, "axes", ()), strict=True
    ):
        assert list(axis) == list(expected_axis)
    found, values = cells(result), np.array(cells(expected), float)
    slopes = np.nan_to_num([(np.array(cells(verb(x)), float) - values) / STEP for x in nudged()])
    value, u = np.reshape([figures(cell) for cell in found], (-1, 2)).T
    assert_allclose(value, values, rtol=1e-12, atol=1e-12)
    assert_allclose(u, np.linalg.norm(slopes, axis=0), rtol=1e-4, atol=1e-6)
    # A sum with uneven weights shows whether the cells are correlated as they should be.
    weights = np.cos(np.arange(len(found)))
    total = sum(w * x for w, x in zip(weights, found, strict=True) if isinstance(x, xu.Estimate))
    assert_allclose(figures(total)[1], np.linalg.norm(slopes @ weights), rtol=1e-4, atol=1e-6)


def after(change):
    def verb(d):
        change(d)
        return d

    return verb


def set_by(indexer, key, value):
    return after(lambda d: getattr(d, indexer).__setitem__(key(d), value(d)))


def wide(d):
    return d.pivot(index="run", columns="site", values="b")


VERBS = {
    "pivot": wide,
    "pivot of two": lambda d: d.pivot(index="run", columns="site", values=AB),
    "pivot_table": lambda d: d.pivot_table(AB, "half", "site"),
    "pivot_table sum": lambda d: d.pivot_table("a", "run", "site", "sum", fill_value=0),
    "pivot_table margins": lambda d: d.pivot_table("b", "half", "site", margins=True),
    "crosstab": lambda d: pd.crosstab(d.half, d.site, d.a, aggfunc="sum"),
    "stack": lambda d: d[AB].stack(),
    "unstack": lambda d: d.set_index(["run", "site"]).a.iloc[1:].unstack(),
    "melt": lambda d: d.melt("site", AB),
    "transpose": lambda d: d[AB].T,
    "transpose with keys": lambda d: d.T,
    "merge_asof": lambda d: pd.merge_asof(d[["a"]], d[["b"]].iloc[1::3], on="time"),
    "outer merge": lambda d: d[["a", "run"]][:5].merge(d[["b", "run"]][3:], how="outer"),
    "two keys": lambda d: d.groupby(["half", "site"])[AB].mean(),
    "missing key": lambda d: d.groupby(d.site.where(d.run > 0)).a.sum(),
    "unused category": lambda d: d.groupby(
        pd.Categorical(d.site, list("xyz")), observed=False
    ).a.mean(),
    "agg list": lambda d: d.groupby("site")[AB].agg(
        ["sum", "min", "max", "median", "count", "prod"]
    ),
    "agg named": lambda d: d.groupby("site").agg(top=("a", "max"), mean=("b", "mean")),
    "agg function": lambda d: d.groupby("site").a.agg(lambda x: x.max() - x.min()),
    "agg count function": lambda d: d.groupby("site").a.agg(len),
    "numeric_only": lambda d: d.groupby("half").mean(numeric_only=True),
    "transform": lambda d: d.a - d.groupby("site").a.transform("mean"),
    "transform function": lambda d: d.groupby("site").a.transform(lambda x: x / x.sum()),
    "transform frame": lambda d: d.groupby("site")[AB].transform(lambda x: x - x.mean()),
    "transform to a cell": lambda d: d.groupby("site").a.transform(lambda x: x.sum()),
    "group apply": lambda d: d.groupby("site")[AB].apply(lambda x: (x.a * x.b).sum() / x.b.sum()),
    "group apply frame": lambda d: d.groupby("site")[AB].apply(lambda x: x.mean()),
    "group filter": lambda d: d.groupby("run").filter(lambda x: (x.a > 3).any()),
    **{
        f"group {how}": lambda d, how=how: getattr(d.groupby("site")[AB], how)()
        for how in [
            "cumsum",
            "cumprod",
            "cummin",
            "cummax",
            "diff",
            "first",
            "last",
            "shift",
            "ffill",
            "bfill",
            "pct_change",
            "rank",
            "idxmax",
        ]
    },
    "group nth": lambda d: d.groupby("site").a.nth(1),
    **{
        f"resample {how}": lambda d, how=how: getattr(d[AB].resample("3h"), how)()
        for how in ["mean", "sum", "max", "first", "last", "median", "count"]
    },
    "empty bins": lambda d: d.a.resample("2h").sum(min_count=1),
    "empty bins function": lambda d: d.a.resample("2h").apply(lambda x: x.mean()),
    "upsample": lambda d: d.a.resample("1h").ffill(limit=2),
    "upsample between": lambda d: d.a.resample("1h").interpolate(),
    **{
        how: lambda d, how=how: getattr(d[AB], how)()
        for how in [
            "pct_change",
            "diff",
            "shift",
            "ffill",
            "bfill",
            "interpolate",
            "dropna",
            "cumsum",
            "cumprod",
            "cummax",
            "abs",
            "sum",
            "mean",
            "median",
            "min",
            "prod",
            "count",
        ]
    },
    **{
        f"{how} of rows": lambda d, how=how: getattr(d[AB], how)(axis=1)
        for how in ["sum", "mean", "max", "median", "cumsum", "diff", "ffill", "shift"]
    },
    "shift with fill": lambda d: d.a.shift(-2, fill_value=d.b.iloc[0]),
    "fillna number": lambda d: d[AB].fillna(2.0),
    "fillna series": lambda d: d.a.fillna(d.b),
    "fillna mean": lambda d: d[AB].fillna(d[AB].mean()),
    "fillna limit": lambda d: d.a.fillna(d.a.mean(), limit=1),
    "ffill inside": lambda d: d.b[1:].ffill(limit_area="inside"),
    "interpolate time": lambda d: d.a.interpolate("time"),
    "interpolate nearest": lambda d: d.a.interpolate("nearest"),
    "interpolate ends": lambda d: d.b[1:].interpolate(limit_direction="both"),
    "interpolate inplace": lambda d: after(lambda x: x.interpolate(inplace=True))(d.a.copy()),
    "clip": lambda d: d[AB].clip(2, 6),
    "clip by series": lambda d: d.a.clip(upper=d.b),
    "clip by cell": lambda d: d.a.clip(lower=d.a.mean()),
    "idxmax": lambda d: d.loc[d[AB].idxmax(), AB],
    "idxmin": lambda d: d.b[d.a.idxmin() :],
    "sort_values": lambda d: d.sort_values("a", ascending=False),
    "sort by two": lambda d: d.sort_values(["site", "b"]),
    "largest": lambda d: d.a.sort_values().tail(3),
    "mask": lambda d: d.a.mask(d.a > 4, d.b),
    "mask frame": lambda d: d[AB].mask(d[AB] > 4),
    "where of plain": lambda d: PLAIN.a.where(d.run > 1, d.b),
    "np.where": lambda d: np.where(d.a > 3, d.a, d.b),
    "between": lambda d: d.a[d.a.between(2, 5)],
    "replace": lambda d: d.a.fillna(-99).replace(-99, np.nan),
    "loc mask": set_by("loc", lambda d: (d.site == "x", "a"), lambda d: 2 * d.b),
    "loc cell": set_by("loc", lambda d: (d.index[2], "a"), lambda d: d.b.mean()),
    "loc NaN": set_by("loc", lambda d: (d.a > 4, AB), lambda d: np.nan),
    "loc new column": set_by("loc", lambda d: (d.site == "x", "c"), lambda d: d.b),
    "iloc slice": set_by("iloc", lambda d: (slice(0, 2), 0), lambda d: [1.0, d.b.iloc[0]]),
    "new row": lambda d: set_by("loc", lambda d: "total", lambda d: d.sum())(
        d[AB].reset_index(drop=True)
    ),
    "update": after(lambda d: d.update(d[["b"]].rename(columns={"b": "a"}))),
    "in place": after(lambda d: d.__setitem__("a", d.a.__iadd__(d.b))),
    "combine_first": lambda d: d.a[:6].combine_first(d.b[2:]),
    "combine_first frame": lambda d: d[["a"]][:6].combine_first(d[AB][2:] * 2),
    "concat missing columns": lambda d: pd.concat([d[["a"]], d[AB], d[["b"]]]),
    "concat plain": lambda d: pd.concat([d.a, PLAIN.b]),
    "concat columns": lambda d: pd.concat([d.a[:5], d.b[3:]], axis=1),
    "add with fill": lambda d: d.a.add(d.b, fill_value=0),
    "frame less row": lambda d: d[AB] - d[AB].mean(),
    "frame by column": lambda d: d[AB].div(d[AB].sum(axis=1), axis=0),
    "frame by frame": lambda d: d[AB] * d[AB].shift(),
    "rank": lambda d: d.a.rank(),
    "any": lambda d: d[AB].fillna(0).all() * 1 + d.groupby("half")[AB].any().sum(),
    "frame by cell": lambda d: d[AB] * d.a.mean(),
    "dot": lambda d: d.a.fillna(0).dot(d.b.fillna(1)),
    "dot frame": lambda d: d[AB].dropna() @ pd.Series({"a": 2.0, "b": -1.0}),
    "eval": lambda d: d.eval("c = a * b + 2", engine="python"),
    "query": lambda d: d.query("a > 3 and b < a * 2", engine="python"),
    "drop_duplicates": lambda d: pd.concat([d, d]).drop_duplicates(),
    "drop_duplicates series": lambda d: d.a.ffill().drop_duplicates(),
    "apply": lambda d: d.a.apply(lambda x: x**2),
    "apply rows": lambda d: d.dropna().apply(lambda row: row.a * row.b, axis=1),
    "apply columns": lambda d: d[AB].apply(lambda x: x - x.min()),
    "agg": lambda d: d[AB].agg(["sum", "mean"]),
    "map": lambda d: d.site.map(d.groupby("site").a.mean()),
    "ufunc": lambda d: np.log(d[AB]),
    "np.maximum": lambda d: np.maximum(d.a, d.b),
    "np.sum": lambda d: np.sum(d.a) + np.mean(d.b),
    "skipna": lambda d: d[AB].sum(skipna=False),
    "cumsum skipna": lambda d: d[AB].cumsum(skipna=False),
    "all missing": lambda d: d.a[d.a.isna()].agg(["sum", "mean", "max"]),
    "reindex": lambda d: d.a.reindex(d.index + pd.Timedelta("30min"), method="ffill"),
    "repeat": lambda d: d.a.repeat(2).sum(),
    "explode": lambda d: d.a.explode(),
    "infer_objects": lambda d: d.a.astype(object).astype(d.a.dtype),
    "empty": lambda d: d[AB][:0].agg(["sum", "mean", "min", "median", "prod"]),
    "empty arithmetic": lambda d: (d.a[:0] * d.b[:0]).cumsum().diff().interpolate().sum(),
    "empty groups": lambda d: d[:0].groupby("site").a.mean(),
    "empty running groups": lambda d: d[:0].groupby("site").a.cumsum(),
    "empty reindexed": lambda d: d.a[:0].reindex(d.index).fillna(d.b),
}


@pytest.mark.parametrize("name", VERBS)
def test_a_verb_carries_the_errors(name):
    check(VERBS[name])


def test_cells_of_equal_value_are_duplicates_as_plain_floats_are():
    column = xu.normal(pd.Series([2.0, np.nan, 1.0, 2.0, np.nan]), u=pd.Series([1.0, 0, 2, 3, 0]))
    assert list(column.drop_duplicates().index) == [0, 1, 2]
    assert list(column.to_frame().drop_duplicates().index) == [0, 1, 2]
    assert list(column.value_counts()) == [2, 1]
    assert list(column.groupby(column).size()) == [1, 2]
    assert (column.mode()[0] - column[0]).u == 0
    assert_allclose(pd.Series(column.unique()).unc.u, [1, np.nan, 2])


STRIPPING = {
    "astype": lambda d: d.a.astype(float),
    "to_numpy": lambda d: d[AB].to_numpy(float),
    "rolling": lambda d: d[AB].rolling(2).mean(),
    "rolling in groups": lambda d: d.groupby("site").a.rolling(2).mean(),
    "ewm": lambda d: d.a.ewm(2).mean(),
    "expanding": lambda d: d.a.expanding().sum(),
    "corr": lambda d: d[AB].corr(),
    "out": lambda d: np.add(y := np.ones(8), d.a, out=y),
}


@pytest.mark.parametrize("name", STRIPPING)
def test_a_verb_that_drops_the_errors_warns_and_gives_the_plain_answer(name):
    with pytest.warns(xu.UncertaintyWarning, match=r"unc\.untrack") as caught:
        found = STRIPPING[name](tracked())
    assert caught.pop(xu.UncertaintyWarning).filename == __file__
    assert_allclose(found, STRIPPING[name](PLAIN))


def test_json_warns():
    with pytest.warns(xu.UncertaintyWarning, match=r"unc\.untrack"):
        assert tracked()[AB].to_json(orient="values") == PLAIN[AB].to_json(orient="values")


def test_nan_does_not_become_an_integer():
    with pytest.warns(xu.UncertaintyWarning), pytest.raises(ValueError, match="non-finite"):
        tracked().a.astype(int)


REFUSED = {
    "std": lambda d: d[AB].std(),
    "std in groups": lambda d: d.groupby("site").a.std(),
    "describe": lambda d: d.describe(),
    "quantile": lambda d: d.a.quantile(),
    "ohlc": lambda d: d.a.resample("3h").ohlc(),
    "rank of a frame": lambda d: d[AB].rank(),
    "spline": lambda d: d.a.interpolate("cubic"),
    "floor": lambda d: d.a // 2,
    "plot": lambda d: d.a.plot(ax=Figure().subplots()),
    "hist": lambda d: d.a.plot.hist(ax=Figure().subplots()),
    "parquet": lambda d: d.to_parquet(io.BytesIO()),
    "plain by cell": lambda d: PLAIN[AB] * d.a.mean(),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_verb_that_cannot_keep_the_errors_names_a_call_that_can(name):
    with pytest.raises(TypeError, match=r"unc\.\w+"):
        REFUSED[name](tracked())


def test_a_plain_array_is_no_place_for_a_result():
    plain = np.zeros(8)
    with pytest.raises(TypeError, match="a = a \\+ b"):
        np.add(plain, tracked().a.array, out=plain)
    assert not plain.any()


def test_the_conversion_of_pandas_to_xarray_keeps_the_errors():
    data = tracked()[AB].dropna().to_xarray()
    assert_allclose(data.a.unc.u, np.hypot(OWN["a"], OFFSET))
    # xarray 2024 has no arithmetic between two arrays of pandas, and raises a TypeError.
    difference = (data.a.to_series() - data.b.to_series()).unc.u
    expected = np.sqrt(OWN["a"] ** 2 + OWN["b"] ** 2 + (GAIN * PLAIN.dropna().b) ** 2)
    assert_allclose(difference, expected)
