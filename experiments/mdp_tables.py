"""Print the tables of docs/mdp-study.md from the runs of mdp_study.py, and draw its plots.

python experiments/mdp_tables.py [--out DIR]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mdp_study import (
    CURVES,
    DISCOUNTS,
    FAST,
    K2,
    K4,
    K6,
    OUT,
    RUNS,
    SLOW,
    STABLE,
    minutes_used,
    stored,
)

from qnest import mdp

IMAGES = Path(__file__).parent.parent / "docs" / "img"
COLOURS = dict(zip(CURVES, ("#E69F00", "#D55E00", "#CC79A7", "#56B4E9", "#009E73", "#000000"), strict=True))
REFERENCES = {discount: mdp.lq(discount=discount).reference_q() for discount in DISCOUNTS}
# Tables 2-4 of the paper: the mean and the relative RMS error at level 6.
PAPER = {
    0.4: {
        K2: (3.983, 0.0154),
        K4: (3.957, 0.00869),
        K6: (3.948, 0.00655),
        SLOW: (3.929, 0.00325),
        FAST: (3.935, 0.00392),
    },
    0.5: {
        K2: (6.110, 0.0284),
        K4: (6.046, 0.0175),
        K6: (6.026, 0.0143),
        SLOW: (5.983, 0.00851),
        FAST: (5.290, 0.317),
    },
    0.6: {
        K2: (10.071, 0.0500),
        K4: (9.926, 0.0349),
        K6: (9.876, 0.0298),
        SLOW: (8.021, 0.393),
        FAST: (6.598, 0.433),
    },
}


class Point:
    def __init__(self, discount, results):
        self.values = np.array([result.value for result in results])
        self.runs, self.mean = len(results), self.values.mean()
        self.rmsre = np.sqrt(np.mean((self.values / REFERENCES[discount] - 1) ** 2))
        self.queries = np.mean([result.cost.queries for result in results])
        self.seconds = np.mean([result.details["cpu_seconds"] for result in results])
        self.spreads = np.sqrt(np.mean([[term.spread**2 for term in r.levels] for r in results], axis=0))
        own = np.sqrt(sum(level.error**2 for level in results[0].levels))
        self.error = self.values.std(ddof=1) / self.runs**0.5 if self.runs > 1 else own


def table(title, header, rows):
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")


def print_tables(points, everything):
    def cell(key, text):
        return text(points[key]) if key in points else ""

    def summary(p):
        return f"{p.mean:.3f} ({p.rmsre:.4f})" + (
            "" if p.runs == RUNS else f", {p.runs} run" + "s" * (p.runs > 1)
        )

    for gamma in DISCOUNTS:
        published = {curve: f"{mean:.3f} ({error:.3g})" for curve, (mean, error) in PAPER[gamma].items()}
        rows = [
            [curve, *(cell((gamma, 7, curve, n), summary) for n in range(1, 7)), published.get(curve, "")]
            for curve in CURVES
        ]
        header = ["estimator", *(f"n = {n}" for n in range(1, 7)), "paper, n = 6"]
        table(f"gamma = {gamma}, Q* = {REFERENCES[gamma]:.3f}: mean (relative RMS error)", header, rows)

    def gap(gamma, level):
        if (gamma, 7, K6, level) not in points or (gamma, 7, K2, level) not in points:
            return ""
        two, six = (Point(gamma, everything[gamma, 7, curve, level]) for curve in (K2, K6))
        return f"{two.mean - six.mean:.3f} ± {np.hypot(two.error, six.error):.3f}"

    rows = [
        [g, *(gap(g, n) for n in (4, 5, 6)), f"{PAPER[g][K2][0] - PAPER[g][K6][0]:.3f}"] for g in DISCOUNTS
    ]
    table(
        "K = 2 less K = 6, ± one standard error", ["gamma", "n = 4", "n = 5", "n = 6", "paper, n = 6"], rows
    )

    sizes = [(7, 4), (7, 5), (3, 4), (3, 5), (3, 6)]
    rows = [
        [
            curve,
            *(cell((0.6, m, curve, n), lambda p: f"{p.rmsre:.3f} ({p.values.min():.2f})") for m, n in sizes),
        ]
        for curve in (FAST, SLOW, STABLE)
    ]
    header = ["estimator", *(f"M = {m}, n = {n}" for m, n in sizes)]
    table("gamma = 0.6: relative RMS error (lowest run)", header, rows)

    last = {curve: points.get((0.6, 7, curve, 5)) for curve in (K2, FAST, SLOW, STABLE)}
    rows = [[curve, *(f"{spread:.2f}" for spread in p.spreads)] for curve, p in last.items() if p]
    table("gamma = 0.6, n = 5: spread of each term", ["estimator", *(f"term {n}" for n in range(5))], rows)

    rows = [
        [
            curve,
            *(
                cell((0.6, 7, curve, n), lambda p: f"{p.queries:.1e} ({float(f'{p.seconds:.2g}'):g} s)")
                for n in (4, 5, 6)
            ),
        ]
        for curve in CURVES
    ]
    table("gamma = 0.6: mean queries (CPU seconds) of a run", ["estimator", "n = 4", "n = 5", "n = 6"], rows)


def draw(points, name, plot):
    figure = Figure(figsize=(10.5, 3.7), layout="constrained")
    for axes, gamma in zip(figure.subplots(1, 3), DISCOUNTS, strict=True):
        axes.set_title(f"$\\gamma$ = {gamma}", loc="left")
        axes.grid(color="#e8e8e8")
        for curve in CURVES:
            levels = [n for n in range(1, 7) if (gamma, 7, curve, n) in points]
            look = {"color": COLOURS[curve], "marker": "os"[curve in (SLOW, FAST, STABLE)], "markersize": 4}
            plot(axes, gamma, levels, [points[gamma, 7, curve, n] for n in levels], look | {"label": curve})
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    IMAGES.mkdir(exist_ok=True)
    figure.savefig(IMAGES / name, dpi=90)


def error_against_cost(axes, gamma, levels, curve, look):
    axes.loglog([p.queries for p in curve], [p.rmsre for p in curve], **look)
    axes.set(xlabel="mean queries of a run", ylabel="relative RMS error")
    if look["label"] in (K2, STABLE):
        for level, p in zip(levels, curve, strict=True):
            place = {"xytext": (3, 3), "textcoords": "offset points", "fontsize": 8, "color": look["color"]}
            axes.annotate(level, (p.queries, p.rmsre), **place)


def estimate_against_level(axes, gamma, levels, curve, look):
    axes.axhline(REFERENCES[gamma], color="#444444", linestyle=":", linewidth=0.9)
    axes.plot(levels, [p.mean for p in curve], **look)
    axes.set(xlabel="level n", ylabel="mean estimate (dotted: Q*)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=OUT)
    out = parser.parse_args().out
    everything = stored(out)
    points = {key: Point(key[0], results[:RUNS]) for key, results in everything.items()}
    print(f"{sum(map(len, everything.values())):,} runs, {minutes_used(out):.1f} CPU minutes")
    print_tables(points, everything)
    points = {key: p for key, p in points.items() if p.runs == RUNS}
    draw(points, "mdp-error-cost.png", error_against_cost)
    draw(points, "mdp-estimates.png", estimate_against_level)


if __name__ == "__main__":
    main()
