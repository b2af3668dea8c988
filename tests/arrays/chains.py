"""Seeded random chains of steps, each with the call of the library and its plain matrix.

A chain is a graph of nodes. The matrices are worked out as it is drawn, and the library is called
only when it is run. A step gives None where it does not suit its input.

There are no gaps, and every statistic is over the period, so Type A is zero. Bins and groups are of
equal size, and the readings have no units, so that no convention enters the right answer.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from arrays.matrices import Errors, Numbers, blocks, phases, through, windows
from arrays.modes import CHANNELS

import xr_uncert as xu

TIMES = pd.date_range("2026-03-01", periods=24, freq="s", name="time")
SECOND = pd.Timedelta("1s")
CALIBRATED = np.linspace(-300, 300, 6)  # the points of the fit
PATTERNS = {"ABBA": [-0.5, 0.5, 0.5, -0.5], "ABA": [-0.5, 1, -0.5]}


@dataclass(frozen=True, eq=False)
class Node:
    text: str
    call: Callable  # takes what the library gave for the inputs
    inputs: tuple
    numbers: Numbers
    kind: str  # "readings", "table" or "estimate"
    labels: pd.Index | None = None  # of the rows: times, or the phases of a groupby
    seconds: int = 0  # the power of the second in its units
    is_rate: bool = False  # whether each row is a level that holds until the next

    def then(self, text, call, numbers, *others, **changes):
        return replace(
            self, text=text, call=call, inputs=(self, *others), numbers=numbers, **changes
        )

    @property
    def channels(self):
        return self.numbers.values.shape[0]

    @property
    def rows(self):
        return self.numbers.values.shape[1]

    @property
    def is_timed(self):
        return isinstance(self.labels, pd.DatetimeIndex) and self.rows > 1

    @property
    def holds_estimates(self):
        """Tell whether these readings are Estimates in cells, or a selection of such."""
        return self.kind == "readings" and any(
            x.kind == "estimate" or x.holds_estimates for x in self.inputs[:1]
        )

    @property
    def interval(self):
        return self.labels[1] - self.labels[0]

    def lineage(self):
        """List this node after all those that it rests on."""
        earlier = [node for source in self.inputs for node in source.lineage()]
        return list(dict.fromkeys([*earlier, self]))


class World:
    """The readings, stated inputs and calibration of one chain, with their elementary errors."""

    def __init__(self, mode, rng):
        self.mode, self.rng, self.errors = mode, rng, Errors()
        self.dofs = self.pick([[math.inf], [3, 5, 12, math.inf]])
        self.readings = self._readings()
        self.stated = self._stated()
        self.fit, self.coefficients = self._fit()

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def _component(self, name, u, count=1, relative=False):
        dof = self.pick(self.dofs)
        return xu.normal(u=u, name=name, dof=dof, relative=relative), u * self.errors.add(
            count, dof
        )

    def _readings(self):
        values = self.rng.uniform(1, 3, (2, len(TIMES)))
        noise = self.pick(["own u", "repeatability", "own u and repeatability"])
        own_u = self.rng.uniform(0.1, 0.4, values.shape) if "own u" in noise else None
        options = {"repeatability": 0.3} if "repeatability" in noise else {}
        # A reading's own u is all of its independent error, so it replaces the repeatability.
        sizes = np.full(values.shape, 0.3) if own_u is None else own_u
        jacobian = sizes[..., None] * self.errors.add(values.size).reshape(*values.shape, -1)

        cuts = self.pick([[], [], [9], [7, 16]])
        parts = [slice(*ends) for ends in zip([0, *cuts], [*cuts, None], strict=True)]
        declarations = [{"type_b": [], "shared": {}} for _ in parts]
        candidates = [("zero", False, range(len(parts))), ("gain", True, range(len(parts)))]
        candidates += [(f"meter {i}", self.pick([False, True]), [i]) for i in range(len(parts))]
        words = [noise]
        for name, relative, members in candidates:
            if len(members) == len(parts) and self.rng.random() < 0.3:
                continue
            shared = self.pick([False, True])
            stated, rows = self._component(name, 0.05, 1 if shared else 2, relative)
            words.append(f"{name} (relative={relative}, shared={shared}, dof={stated.dof})")
            for i in members:
                scale = values[:, parts[i], None] if relative else 1
                jacobian[:, parts[i]] += scale * rows[:, None]
                declarations[i]["type_b"].append(stated)
                declarations[i]["shared"][name] = shared

        def start():
            made = []
            for part, declared in zip(parts, declarations, strict=True):
                own = None if own_u is None else own_u[:, part]
                declared = options | {key: x for key, x in declared.items() if x}
                made.append(self.mode.start(values[:, part], own, TIMES[part], **declared))
            return self.mode.concat(made) if cuts else made[0]

        text = f"readings, joined at {cuts}, with {', '.join(words)}"
        return Node(text, start, (), Numbers.of(values, jacobian), "readings", TIMES, is_rate=True)

    def _stated(self):
        """State an independent input, and two that come from a correlated pair."""
        dof, r = self.pick(self.dofs), self.pick([-0.6, 0.8])
        alone = xu.normal(1.5, u=0.1, dof=dof, name="alone")
        pair = xu.propagate(
            lambda p, q: {"product": p * q, "ratio": p / q},
            {"p": xu.normal(1.2, u=0.1, name="p"), "q": xu.normal(0.8, u=0.05, name="q")},
            correlation={("p", "q"): r},
        )
        rows = self.errors.add_correlated_pair(r)
        p, q = Numbers.of(1.2, 0.1 * rows[0]), Numbers.of(0.8, 0.05 * rows[1])
        stated = {
            f"stated, dof={dof}": (alone, Numbers.of(1.5, 0.1 * self.errors.add(1, dof))),
            f"stated p * q, r={r}": (pair["product"], through(np.multiply, p, q)),
            f"stated p / q, r={r}": (pair["ratio"], through(np.divide, p, q)),
        }
        return [
            Node(text, lambda x=x: x, (), numbers, "estimate")
            for text, (x, numbers) in stated.items()
        ]

    def _fit(self):
        """Fit a line to points that lie on it, so that only their declared errors count."""
        y = 0.5 + 0.7 * CALIBRATED
        standard, row = self._component("standard", 0.02, relative=True)
        points = pd.DataFrame({"raw": CALIBRATED, "x": y, "error": 0.2})
        points = points.unc.declare(u={"x": "error"}, type_b={"x": [standard]})
        numbers = Numbers.of(y, 0.2 * self.errors.add(len(y)) + y[:, None] * row)
        solution = np.linalg.pinv(np.vander(CALIBRATED, 2, increasing=True))
        return points.unc.fit(x="raw", y="x"), [numbers.along_rows(x[None]) for x in solution]

    def relative_of(self, node, suits):
        """Find a result that suits, up to two steps away from one that the node rests on."""
        ancestors = [x for x in node.lineage() if x not in self.stated]
        for _ in range(60):
            found = self.pick(ancestors)
            for _ in range(self.pick([0, 1, 1, 1, 2, 2])):
                found = self.pick(SIMPLE_STEPS)(self, found) or found
            if suits(found) and (found is not node or self.rng.random() < 0.1):
                return found
        return None

    def model_for(self, first, second):
        """Choose a function of x and k that suits their units, with the power of its seconds."""
        models = [("x * k", lambda x, k: x * k, first.seconds + second.seconds)]
        if np.abs(second.numbers.values).min() > 0.1:
            models.append(("x / k", lambda x, k: x / k, first.seconds - second.seconds))
        if first.seconds == second.seconds:
            models.append(("x - k", lambda x, k: x - k, first.seconds))
            models.append(("x + 2 * k", lambda x, k: x + 2 * k, first.seconds))
        return self.pick(models)

    def statistic_for(self, node):
        """Choose a statistic, with the weight of a row in a group of n, and what it changes."""
        name = self.pick(["mean", "mean", "sum", "integral"] if node.is_rate else ["mean", "sum"])
        changes = {"kind": "table", "is_rate": node.is_rate and name == "mean"}
        if name == "integral":
            return name, lambda n: node.interval / SECOND, changes | {"seconds": node.seconds + 1}
        return name, lambda n: 1 / n if name == "mean" else 1, changes


def same_labels(first, second):
    if first.labels is None or second.labels is None:
        return first.labels is second.labels
    return first.labels.equals(second.labels)


def select_channel(world, node):
    if node.channels == 1 or node.labels is None:
        return None
    name = world.pick(CHANNELS)
    numbers = node.numbers.along_channels([x == name for x in CHANNELS])
    return node.then(f"channel {name}", lambda x: world.mode.channel(x, name), numbers)


def select_rows(world, node):
    if not node.is_timed or node.rows < 4:
        return None
    third = node.rows // 3
    part = world.pick(
        [
            slice(third, None),
            slice(None, -third),
            slice(1, -1),
            slice(0, None, 2),
            slice(1, None, 2),
        ]
    )
    labels = node.labels[part]
    return node.then(
        f"rows {part}",
        lambda x: world.mode.rows(x, labels),
        node.numbers.along_rows(np.eye(node.rows)[part]),
        labels=labels,
        is_rate=node.is_rate and (node.kind == "readings" or part.step is None),
    )


def whole(world, node):
    if node.rows < 2:
        return None
    name, weight, changes = world.statistic_for(node)
    changes |= {"kind": "estimate" if node.channels == 1 else "table", "is_rate": False}
    numbers = node.numbers.along_rows(np.full((1, node.rows), weight(node.rows)))
    dim = node.labels.name
    return node.then(
        name, lambda x: world.mode.whole(x, name, dim), numbers, labels=None, **changes
    )


def _divisor(world, node):
    options = [n for n in (2, 3, 4, 6) if node.rows % n == 0 and n < node.rows]
    return world.pick(options) if options and node.is_timed else None


def resample(world, node):
    if not (length := _divisor(world, node)):
        return None
    name, weight, changes = world.statistic_for(node)
    rule = f"{length * node.interval // SECOND}s"
    return node.then(
        f"resample({rule}).{name}",
        lambda x: world.mode.resample(x, rule, name),
        node.numbers.along_rows(blocks(node.rows, [weight(length)] * length)),
        labels=node.labels[::length],
        **changes,
    )


def _phases(node, count):
    return pd.Series(np.arange(node.rows) % count, node.labels)


def groupby(world, node, count=None):
    if not (count := count or _divisor(world, node)):
        return None

    def call(x):
        # This warning asks how long a reading stands for, which a mean does not depend on.
        warnings.filterwarnings("ignore", "The rows of different groups take turns")
        return world.mode.groupby(x, _phases(node, count), "mean")

    return node.then(
        f"groupby(row % {count}).mean",
        call,
        node.numbers.along_rows(phases(node.rows, count) * count / node.rows),
        kind="table",
        labels=pd.Index(range(count), name="phase"),
        is_rate=False,
    )


def rolling(world, node):
    if not node.is_timed or node.rows < 6:
        return None
    length, name = world.pick([2, 3, 5]), world.pick(["mean", "sum"])
    labels = node.labels[length - 1 :]
    matrix = windows(node.rows, length) / (length if name == "mean" else 1)
    return node.then(
        f"rolling({length}).{name}, whole windows",
        lambda x: world.mode.rows(world.mode.rolling(x, length, name), labels),
        node.numbers.along_rows(matrix),
        kind="table",
        labels=labels,
        is_rate=False,
    )


def across(world, node):
    if node.channels == 1 or node.labels is None:
        return None
    weights, name = world.pick([(1, 1), (1, 3)]), world.pick(["mean", "sum"])
    numbers = node.numbers.along_channels(np.divide(weights, sum(weights) if name == "mean" else 1))
    text = f"across(weights={weights}).{name}"
    return node.then(text, lambda x: world.mode.across(x, weights, name), numbers)


def cycles(world, node):
    if node.kind != "readings" or node.rows < 8:
        return None
    pattern = world.pick(list(PATTERNS))
    length = len(PATTERNS[pattern])
    matrix = blocks(node.rows, PATTERNS[pattern])
    middles = node.labels[::length][: len(matrix)] + node.interval * (length - 1) / 2
    return node.then(
        f"cycles({pattern})",
        lambda x: world.mode.cycles(x, pattern),
        node.numbers.along_rows(matrix),
        labels=middles,
    )


def derive(world, node):
    """Apply a model of one channel, or of both."""
    if node.labels is None or (node.channels > 1 and not node.is_timed):
        return None
    if node.channels == 1:
        columns = [node.numbers]
        models = [("x * x", lambda x: x * x, 2), ("-2 * x", lambda x: -2 * x, 1)]
    else:
        columns = [node.numbers.along_channels(weights) for weights in np.eye(2)]
        models = [("a * b", lambda a, b: a * b, 2), ("a - b", lambda a, b: a - b, 1)]
    text, model, power = world.pick(models)
    return node.then(
        f"derive({text})",
        lambda x: world.mode.derive(x, model, {}),
        through(model, *columns),
        seconds=power * node.seconds,
    )


def apply_fit(world, node):
    outside = np.abs(node.numbers.values).max() > CALIBRATED.max()
    if node.labels is None or node.seconds or outside:
        return None
    if node.channels > 1 and not world.mode.broadcasts:
        return None
    numbers = through(lambda x, level, slope: level + slope * x, node.numbers, *world.coefficients)
    return node.then("fit.apply", lambda x: world.mode.apply(x, world.fit), numbers)


def _estimate_for(world, node):
    if world.rng.random() < 0.35:
        return world.pick(world.stated)
    return world.relative_of(node, lambda x: x.kind == "estimate") or world.pick(world.stated)


def derive_with_estimate(world, node):
    """Use one number in every row, as a baseline or a factor is."""
    if node.labels is None:
        return None
    other = _estimate_for(world, node)
    text, model, seconds = world.model_for(node, other)
    verb = world.mode.derive if node.channels == 1 else world.mode.derive_each
    return node.then(
        f"derive({text})",
        lambda x, k: verb(x, model, {"k": k}),
        through(model, node.numbers, other.numbers),
        other,
        seconds=seconds,
    )


def _propagated(world, node, other):
    text, model, seconds = world.model_for(node, other)
    return node.then(
        f"propagate({text})",
        lambda x, k: world.mode.propagate(model, {"x": x, "k": k}),
        through(model, node.numbers, other.numbers),
        other,
        seconds=seconds,
        is_rate=node.is_rate and (other.is_rate or other.kind == "estimate"),
    )


def propagate_with_estimate(world, node):
    if node.kind == "readings":
        return None
    return _propagated(world, node, _estimate_for(world, node))


def propagate_tables(world, node):
    def suits(other):
        if other.kind != "table":
            return False
        if world.mode.broadcasts:
            return other.labels is None or same_labels(node, other)
        return other.channels == node.channels and same_labels(node, other)

    other = node.kind == "table" and world.relative_of(node, suits)
    return _propagated(world, node, other) if other else None


def repeat(world, node):
    """Lay the means by phase over a table's rows, and take the two together."""
    if node.kind != "table" or not world.mode.broadcasts or not (count := _divisor(world, node)):
        return None
    groups = groupby(world, node, count)
    repeated = groups.then(
        "repeat for each time",
        lambda x: world.mode.repeat(x, _phases(node, count)),
        groups.numbers.along_rows(phases(node.rows, count).T),
        labels=node.labels,
    )
    return _propagated(world, node, repeated)


def repeat_in_cells(world, node):
    """Put two Estimates in the cells of a Series, each of them several times."""
    if node.kind != "estimate" or node.seconds or world.mode.broadcasts:
        return None
    other = world.relative_of(node, lambda x: x.kind == "estimate" and not x.seconds)
    if other is None:
        return None
    is_first = np.array([True, False, False, True, True, True])
    return node.then(
        "cells x, k, k, x, x, x",
        lambda x, k: world.mode.in_cells([x if first else k for first in is_first], TIMES[:6]),
        through(lambda x, k: np.where(is_first, x, k), node.numbers, other.numbers),
        other,
        kind="readings",
        labels=TIMES[:6],
        is_rate=True,
    )


def concat(world, node):
    """Join the early rows of the readings to the late rows of a relative."""

    def suits(other):
        alike = (other.kind, other.channels, other.seconds) == (
            node.kind,
            node.channels,
            node.seconds,
        )
        return alike and same_labels(node, other)

    other = node.kind == "readings" and node.rows > 3 and world.relative_of(node, suits)
    if not other:
        return None
    cut, rows = int(world.rng.integers(2, node.rows - 1)), world.mode.rows
    is_early = np.arange(node.rows) < cut
    return node.then(
        f"concat(x[:{cut}], k[{cut}:])",
        lambda x, k: world.mode.concat([rows(x, node.labels[:cut]), rows(k, node.labels[cut:])]),
        through(lambda x, k: np.where(is_early, x, k), node.numbers, other.numbers),
        other,
    )


def arithmetic(world, node):
    if node.kind != "estimate":
        return None
    other = _estimate_for(world, node)
    text, model, seconds = world.model_for(node, other)
    return node.then(
        text, model, through(model, node.numbers, other.numbers), other, seconds=seconds
    )


SIMPLE_STEPS = [select_channel, select_rows, across, derive, apply_fit, cycles]
SIMPLE_STEPS += [whole, whole, resample, resample, groupby, rolling]
MEETINGS = [derive_with_estimate, propagate_with_estimate, propagate_tables, propagate_tables]
MEETINGS += [repeat, repeat_in_cells, concat, arithmetic]


def draw_overlapping(mode, rng):
    """Draw a table whose rows rest on readings in common, and a statistic of its rows."""
    while True:
        world = World(mode, rng)
        table = world.pick([rolling, resample])(world, world.readings)
        table = world.pick([resample, repeat] if "rolling" in table.text else [repeat])(
            world, table
        )
        if table:
            return world, table, whole(world, table)


def draw_across(mode, rng):
    """Draw a chain that combines the channels, before or after a statistic in bins."""
    world = World(mode, rng)
    node = world.readings
    for step in world.pick([[across], [across, resample], [resample, across]]):
        node = step(world, node)
    return world, whole(world, node)


def draw_baseline(mode, rng):
    """Draw a model of a table and a statistic of the whole record, which every row then uses."""
    world = World(mode, rng)
    table = world.pick([resample, rolling])(world, world.readings)
    both = _propagated(world, table, whole(world, world.readings))
    return world, whole(world, both)


def draw(mode, rng):
    """Draw a chain of about two to five steps that ends in a table or an Estimate.

    The steps that make a relative are not counted.
    """
    world = World(mode, rng)
    node, steps = world.readings, rng.integers(1, 4)
    while steps:
        if following := world.pick(SIMPLE_STEPS + MEETINGS)(world, node):
            node, steps = following, steps - 1
    # Few chains would reach the steps that only tables and Estimates take, so they get a turn here.
    if node.kind == "table" and rng.random() < 0.4:
        node = world.pick([repeat, propagate_tables])(world, node) or node
        return world, whole(world, node) or propagate_with_estimate(world, node)
    node = whole(world, node) or node
    last_steps = [arithmetic, arithmetic, repeat_in_cells, propagate_tables]
    node = world.pick(last_steps)(world, node) or node
    if node.kind == "readings":
        return world, whole(world, node)
    if len(node.lineage()) == 2:
        return world, propagate_with_estimate(world, node)
    return world, node
