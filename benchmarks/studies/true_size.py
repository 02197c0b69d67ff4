"""True size against sample size, for the exact tests and the papers' approximations."""

import warnings
from typing import NamedTuple

from matplotlib.figure import Figure

import monomiss as mm
from studies.pictures import IMAGES, shrink

PICTURE = IMAGES / "true-size.png"
REPLICATES = 200_000
STYLES = {  # a colour, and a marker for readers who have none
    "chi2": ("#777777", "o"),
    "tau": ("#E69F00", "^"),
    "phi": ("#56B4E9", "v"),
    "interpolated-bartlett": ("#009E73", "D"),
    "interpolated-quantile": ("#CC79A7", "x"),
    "expansion1": ("#882255", "<"),
    "expansion2": ("#999933", ">"),
    "bartlett": ("#0072B2", "+"),
    "bartlett-expansion": ("#D55E00", "p"),
}


class Panel(NamedTuple):
    hypothesis: mm.Hypothesis
    title: str
    blocks: tuple[int, ...]
    rows: tuple[int, ...]  # of each pattern, in each of two groups
    approximations: tuple[str, ...]


PANELS = (
    Panel(
        mm.EqualPopulations(),
        "EqualPopulations()",
        (4, 4, 4),
        (15, 20, 28, 40, 56, 80, 160, 320),
        ("chi2", "tau", "phi", "interpolated-bartlett", "interpolated-quantile"),
    ),
    Panel(
        mm.Sphericity(),
        "Sphericity()",
        (4, 4),
        (10, 14, 20, 28, 40, 80, 160, 320),
        ("chi2", "expansion1", "expansion2", "bartlett", "bartlett-expansion"),
    ),
    Panel(
        mm.EqualMeans(given=2),
        "EqualMeans(given=2)",
        (4, 4),
        (5, 7, 10, 14, 20, 40, 80, 160),
        ("chi2", "interpolated-bartlett", "bartlett"),
    ),
)


def sizes(panel):
    """For each method, its rejections in percent at each sample size."""
    found = {method: [] for method in (*panel.approximations, "exact")}
    for rows in panel.rows:
        design = mm.Design(panel.blocks, [[rows] * len(panel.blocks)] * 2)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mm.OriginWarning)  # the mean is 0
            run = mm.simulate(panel.hypothesis, design, REPLICATES, methods=list(found), rng=rows)
        for method, rates in found.items():
            rates.append(100 * run.rejection_rate(0.05, method).value)
    return found


def draw(ax, panel):
    found = sizes(panel)
    for method in panel.approximations:
        colour, marker = STYLES[method]
        ax.loglog(panel.rows, found[method], c=colour, marker=marker, mfc="white", label=method)
    ax.loglog(panel.rows, found["exact"], "s-", color="black", markersize=4, label="exact")
    ax.set_title(f"{panel.title}, blocks {panel.blocks}", fontsize=10)
    ax.set_xlabel("Rows per pattern in each of two groups")
    ticks = [rows for rows in (5, 10, 20, 40, 80, 160, 320) if rows in panel.rows]
    ax.set_xticks(ticks, map(str, ticks))
    ax.set_yticks([5, 10, 20, 50, 100], ["5", "10", "20", "50", "100"])
    ax.minorticks_off()
    ax.grid(color="#EEEEEE")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=8, loc="upper right")


def run():
    figure = Figure(figsize=(11.5, 3.8), layout="constrained")
    axes = figure.subplots(1, len(PANELS), sharey=True)
    for ax, panel in zip(axes, PANELS, strict=True):
        draw(ax, panel)
    axes[0].set_ylabel("True size (%) at a nominal 5%")
    figure.savefig(PICTURE, dpi=110)
    shrink(PICTURE, PICTURE)
    print(f"Wrote {PICTURE}")
