"""Records joined in time."""

import numpy as np
import pytest
from pytest import approx
from simulated import KINDS, as_kind, binned, field, never_computed, plain, timed

import xr_uncert as xu

every_kind = pytest.mark.parametrize("kind", KINDS)


def halves():
    old = timed(np.ones(100)).unc.declare(units="V", type_b=[xu.normal(u="0.3 V")])
    new = timed(np.full(100, 1000.0), start="2026-03-01 00:01:40")
    return old, new.unc.declare(units="mV", type_b=[xu.normal(u="400 mV")])


@every_kind
@pytest.mark.parametrize("counted", [False, True])
def test_each_part_keeps_its_units_and_calibration(kind, counted):
    parts = [as_kind(x.reset_index(drop=True) if counted else x, kind) for x in halves()]
    with never_computed():
        whole = xu.concat(parts)
    mean = whole.unc.mean()
    assert (mean.value.m_as("V"), mean.u_b.m_as("V")) == approx((1, 0.25))
    assert whole[100:].unc.mean().u_b.m_as("V") == approx(0.4)


@every_kind
def test_frames_and_tables(kind):
    frames = [as_kind(x.unc.to_frame().assign(site="roof"), kind) for x in halves()]
    whole = xu.concat(frames[::-1])
    assert whole.unc["x"].unc.mean().u_b.m_as("V") == approx(0.25)
    assert "site" in whole
    tables = xu.concat([binned(as_kind(x, kind), "20s").mean() for x in halves()])
    assert field(tables, "u_b") == approx([0.3] * 5 + [0.4] * 5)
    assert tables.unc.mean().u_b.m_as("V") == approx(0.25)


def test_a_joined_record_joins_again_and_a_common_source_stays_one():
    old, new = halves()
    assert plain(xu.concat([old[:50], old[50:]]).unc.mean().u_b) == approx(0.3)
    again = xu.concat([xu.concat([old, new]), old.shift(200, "s")])
    assert plain(again.unc.mean().u_b) == approx(np.hypot(0.2, 0.4 / 3))


def test_repeatabilities_that_differ():
    parts = [
        x.unc.declare(type_b=[], repeatability=u)
        for x, u in zip(halves(), ("3 V", "4 V"), strict=True)
    ]
    assert plain(xu.concat(parts).unc.mean(of="period").u) == approx(0.25)


def test_parts_that_do_not_fit():
    old, new = halves()
    with pytest.raises(ValueError, match="Declare the units"):
        xu.concat([old, timed([1.0, 2])])
    with pytest.raises(ValueError, match="list of Series"):
        xu.concat([old, new.to_frame()])
