"""Native verbs on tracked data, from the declared frame to u."""

import time

import gvar
import numpy as np
import pandas as pd
import uncertainties

from . import ar, peak_bytes, seconds, size


def readings(n, freq):
    """Make two columns, each with its own u."""
    values = 10 + ar(2, n)
    u = np.random.default_rng(1).uniform(0.1, 0.2, (2, n))
    times = pd.date_range("2026", periods=n, freq=freq)
    return pd.DataFrame({"a": values[0], "b": values[1], "u_a": u[0], "u_b": u[1]}, times)


def declared(frame, *names):
    columns = {name: f"u_{name}" for name in names}
    return frame[[*columns, *columns.values()]].unc.declare(u=columns)


def processor_seconds(call):
    return seconds(call, time.process_time)


def product_means(frame):
    tracked = frame.unc.track()
    return (tracked["a"] * tracked["b"]).resample("1D").mean().unc.u


def by_gvar(frame):
    gvar.switch_gvar()  # or else its one covariance matrix grows from run to run
    a, b = (gvar.gvar(frame[x].to_numpy(), frame[f"u_{x}"].to_numpy()) for x in "ab")
    u = gvar.sdev((a * b).reshape(-1, 96).mean(axis=1))
    gvar.restore_gvar()
    return u


def by_uncertainties(frame):
    a, b = (np.array(list(map(uncertainties.ufloat, frame[x], frame[f"u_{x}"]))) for x in "ab")
    return [day.std_dev for day in (a * b).reshape(-1, 96).mean(axis=1)]


def beside(peer, n):
    frame = declared(readings(n, "15min"), "a", "b")
    np.testing.assert_allclose(product_means(frame), peer(frame))
    return lambda: product_means(frame), [lambda: peer(frame)]


def anomaly_means(column):
    anomalies = column - column.groupby(column.index.month).transform("mean")
    return anomalies.resample("1D").mean()


def tracked_anomaly_means(frame):
    return anomaly_means(frame.unc.track()["a"]).unc.u


def anomalies_beside_floats():
    frame = declared(readings(size(1e6), "min"), "a")
    ours = processor_seconds(lambda: tracked_anomaly_means(frame))
    return ours / processor_seconds(lambda: anomaly_means(frame["a"]))


def anomalies_memory():
    frame = declared(readings(size(1e6), "min"), "a")
    return peak_bytes(lambda: tracked_anomaly_means(frame)) / frame["a"].nbytes


def tenfold(chain, n, freq, *names):
    frames = (declared(readings(size(rows), freq), *names) for rows in (n, 10 * n))
    small, large = (processor_seconds(lambda x=x: chain(x)) for x in frames)
    return large / small
