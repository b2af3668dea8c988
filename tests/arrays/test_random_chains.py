"""After any chain of steps, each u is √(J Σ Jᵀ), and its degrees of freedom are those of GTC.

XR_UNCERT_CHAINS sets the number of chains, which the modes share. A chain depends only on its
mode and its seed, so one that fails among many can be run again with ``-k``.
"""

import os
import warnings
import zlib

import numpy as np
import pytest
from arrays import chains
from arrays.modes import MODES, Tracked
from simulated import plain

import xr_uncert as xu
from xr_uncert.arrays import estimates, summing
from xr_uncert.arrays.bases import composite
from xr_uncert.readings.stored import encoding

COUNT = int(os.environ.get("XR_UNCERT_CHAINS", "90"))
# The modes in memory have twice the chains of the others, since no warning excuses them.
TURNS = [*MODES, *(name for name, mode in MODES.items() if not mode.may_warn)]
CHAINS = [(TURNS[seed % len(TURNS)], seed) for seed in range(COUNT)]
TOLERANCE = 1e-6


def drawn(name, seed, draw=chains.draw):
    return draw(MODES[name], np.random.default_rng([zlib.crc32(name.encode()), seed]))


def listing(nodes, saved):
    lines = []
    for i, node in enumerate(nodes):
        inputs = ", ".join(f"#{nodes.index(x)}" for x in node.inputs)
        lines.append(f"#{i} = [{inputs}] {node.text}")
        if node is saved:
            lines.append(f"#{i} goes through a file")
    return "\n".join(lines)


def through_file(mode, result, path):
    if isinstance(result, xu.Estimate):
        return xu.Estimate.from_json(result.to_json())
    return mode.through_file(result, path)


def read(mode, result, shape):
    """Give the value, u and dof of an Estimate or a table."""
    names = ("value", "u", "dof")
    if isinstance(result, xu.Estimate):
        return [np.full(shape, plain(getattr(result, name))) for name in names]
    return [mode.read(result, name, shape) for name in names]


def compare(world, node, result, warned):
    right = node.numbers
    value, u, dof = read(world.mode, result, right.values.shape)
    assert np.allclose(value, right.values, 1e-9, 1e-9), f"values {value}, not {right.values}"
    if warned:
        return
    right_u = world.errors.u(right)
    close = np.abs(u - right_u) <= TOLERANCE * right_u + 1e-7 * right.gross
    assert close.all(), f"u {u[~close]}, not {right_u[~close]}"
    # Where all has cancelled, the degrees of freedom are those of rounding.
    left = right_u > 1e-3 * right.gross
    right_dof = np.array([world.errors.dof(row) for row in right.jacobian[left]])
    close = np.isclose(1 / dof[left], 1 / right_dof, 1e-4, 1e-7)
    assert close.all(), f"dof {dof[left][~close]}, not {right_dof[~close]}"


def run(world, nodes, saved, path):
    """Call the library for each node, and compare each table and Estimate on the way."""
    results, warned = {}, {}
    for i, node in enumerate(nodes):
        try:
            with warnings.catch_warnings(record=True) as caught:
                action = "always" if world.mode.may_warn else "error"
                warnings.simplefilter(action, xu.UncertaintyWarning)
                results[node] = node.call(*(results[x] for x in node.inputs))
                if node is saved:
                    results[node] = through_file(world.mode, results[node], path)
            warned[node] = any(issubclass(x.category, xu.UncertaintyWarning) for x in caught)
            warned[node] |= any(warned[x] for x in node.inputs)
            if node.kind != "readings" or isinstance(world.mode, Tracked):
                compare(world, node, results[node], warned[node])
        except Exception as error:
            error.add_note(f"At #{i} of this chain:\n{listing(nodes, saved)}")
            raise


@pytest.mark.parametrize(("mode", "seed"), CHAINS)
def test_every_u_of_a_chain_is_that_of_its_matrices(mode, seed, tmp_path):
    world, last = drawn(mode, seed)
    nodes, saved = last.lineage(), None
    if world.mode.saves:
        # No file holds cells of Estimates, and a stated input has nothing to lose in one.
        results = [x for x in nodes[:-1] if x not in world.stated]
        saved = world.pick([x for x in results if not x.holds_estimates])
    run(world, nodes, saved, tmp_path / "saved")


@pytest.mark.parametrize("mode", [name for name, mode in MODES.items() if mode.saves])
@pytest.mark.parametrize("seed", range(COUNT // 20))
def test_rows_with_readings_in_common_are_right_or_warn_after_a_file(mode, seed, tmp_path):
    world, table, last = drawn(mode, seed, chains.draw_overlapping)
    run(world, last.lineage(), table, tmp_path / "saved")


@pytest.mark.parametrize("mode", [name for name, mode in MODES.items() if not mode.saves])
@pytest.mark.parametrize("seed", range(COUNT // 12))
def test_two_channels_are_as_right_when_they_count_as_many(mode, seed, monkeypatch):
    """Large networks take other paths, which a lower limit opens to small ones."""
    for module in (summing, estimates, encoding):
        monkeypatch.setattr(module, "MOST_SEPARATE", 1)
    world, last = drawn(mode, seed, chains.draw_across)
    run(world, last.lineage(), None, None)


@pytest.mark.parametrize("seed", range(COUNT // 12))
def test_a_baseline_is_as_right_when_it_is_too_large_to_spread_out(seed, monkeypatch):
    monkeypatch.setattr(composite, "ALWAYS_EXPANDED", 0)
    world, last = drawn("xarray", seed, chains.draw_baseline)
    run(world, last.lineage(), None, None)


def test_gtc_and_the_covariance_matrix_agree_on_u():
    for seed in range(10):
        world, last = drawn("pandas", seed)
        row = last.numbers.jacobian[0, 0]
        peer = sum(float(x) * error for x, error in zip(row, world.errors.peers, strict=False))
        assert peer.u == pytest.approx(world.errors.u(last.numbers)[0, 0], abs=1e-9)
