"""Print the tables that the docs quote. Arguments choose among TABLES; by default, the ratios."""

import importlib
import itertools
import sys


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def head(*names):
    row(*names)
    print("|---" + "|--:" * (len(names) - 1) + "|")


def peers(peers):
    def ratio(value):
        return f"{1 / value:.1f} × faster" if value < 1 else f"{value:.2f} × as long"

    head("Ours / peer", "Ours, s", "Peer, s", "Ratio", "Target")
    for case, (_, _, most) in peers.CASES.items():
        ours, theirs = peers.times(case)
        missed = " (missed)" * (ours / theirs > most)
        row(case, f"{ours:.3f}", f"{theirs:.3f}", ratio(ours / theirs), ratio(most) + missed)


def growth(growth):
    head("Case", "Measured", "At most")
    for case, (measure, most) in growth.CASES.items():
        value = measure()
        row(case, f"{value:.3g}", f"{most}" + " (missed)" * (value > most))


def coverage(coverage):
    head("Process", *(f"`{method}`" for method in coverage.METHODS), "Width of `auto`")
    for process in coverage.PROCESSES:
        scores = [coverage.score(process, method) for method in coverage.METHODS]
        row(process, *(f"{held:.1f}" for held, _ in scores), f"{scores[-1][1]:.2f}")


def intervals(intervals):
    head("Case", "Per cent of records")
    for case, measure in intervals.CASES.items():
        row(case, " to ".join(dict.fromkeys(f"{x:.1f}" for x in intervals.extremes(measure))))


def repeats(repeats):
    head("Noise", *(f"n = {n:,}" for n in repeats.LENGTHS))
    for mixture in repeats.MIXTURES:
        scores = (repeats.agreement(mixture, n) for n in repeats.LENGTHS)
        row(mixture, *(f"{held:.1f} ({width:.2f})" for held, width in scores))
    print()
    head("Process", "u within 10 %", "Coverage", "Median dof")
    for process in repeats.LONG_RECORDS:
        close, covered, dof = repeats.settling(process, repeats.LENGTHS[-1])
        row(process, f"{close:.1f}", f"{covered:.1f}", f"{dof:,.0f}")


def fits(fits):
    head("x", "r of the residuals", "Slope", "Slope, classical", "Level", "Level, classical")
    for signal, r in itertools.product(fits.SIGNALS, fits.RESIDUALS):
        ours, classical = (fits.coverage(signal, r, method) for method in ("auto", "gum"))
        row(signal, f"{r:g}", *(f"{x[i]:.1f}" for i in (0, 1) for x in (ours, classical)))


def cluster(cluster):
    head("Store, GB", "Daily means, s", "Whole means, s", "Peak of a worker, MB")
    row(*(f"{value:.3g}" for value in cluster.run()))


TABLES = {"peers": peers, "growth": growth, "cluster": cluster, "fits": fits}
TABLES |= {"coverage": coverage, "intervals": intervals, "repeats": repeats}

if __name__ == "__main__":
    for name in sys.argv[1:] or ["peers", "growth"]:
        TABLES[name](importlib.import_module(f"benchmarks.{name}"))
        print()
