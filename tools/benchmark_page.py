"""The tables and the figure of the book's page on the benchmark, from the stored scores."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from fragkit.plotting.style import COLOURS, STYLE
from fragkit.toolkit.benchmark.problems import GROUPS, PROBLEMS
from fragkit.toolkit.benchmark.references import load_reference
from fragkit.toolkit.benchmark.scoring import TASKS
from fragkit.toolkit.benchmark.sites import BLOCK
from fragkit.toolkit.benchmark.summary import TARGETS
from fragkit.toolkit.files import atomic_file
from tools.scores import DATA, ROOT

FOLDER = ROOT / "book/benchmark"
GOAL, MET, MISSED, UNRESOLVED = "✓✓", "✓", "✗", "?"
HALVES = ("development", "held-out")
ESTIMATORS = ("bayes", "paper", "log-paper", "spce", "cloud", "probit", "shared-probit")
MARKERS = "osD^v<>"
HEADINGS = {
    "error": "error, 500 analyses",
    "rate": "rate over the truth",
    "coverage": "coverage",
    "converges": "error, 2,000 analyses",
    "other-length": "error, shorter sequences",
    "100": "error, 100 analyses",
}
# A reference cannot settle a target if its standard error is over half of what the target allows.
_LARGEST_RATE_ERROR = 0.125
_LARGEST_ERROR_FOR_COVERAGE = 0.025


def stored_scores() -> pd.DataFrame:
    return pd.read_csv(DATA / "benchmark_scores.csv", dtype={"task": str})


def verdict(name: str, row: Any) -> str:
    """Whether one curve's row of scores meets the target ``name``."""
    target = TARGETS[name]
    value, (lowest, highest) = row[target.column], target.must
    if name == "rate":
        noise = row["reference_rate_error"]
        is_resolved, slack = noise <= _LARGEST_RATE_ERROR, 2 * noise * value
    elif name == "coverage":
        is_resolved, slack = row["reference_error"] <= _LARGEST_ERROR_FOR_COVERAGE, np.inf
    else:
        is_resolved, slack = row["reference_error"] <= highest / 2, 2 * row["reference_error"]
    if not is_resolved:
        return MISSED if value < lowest - slack or value > highest + slack else UNRESOLVED
    if target.goal[0] <= value <= target.goal[1]:
        return GOAL
    return MET if lowest <= value <= highest else MISSED


def verdicts(scores: pd.DataFrame, estimator: str = "bayes") -> pd.DataFrame:
    """A row for each curve and target: its ``value``, its ``text`` on the page and its ``mark``."""
    rows = []
    own = scores[scores["estimator"] == estimator]
    for (problem, i, j), curve in own.groupby(["problem", "from_state", "to_state"], sort=False):
        by_task = {row["task"]: row for _, row in curve.iterrows()}
        found = {
            name: (row[target.column], _text(name, row), verdict(name, row))
            for name, target in TARGETS.items()
            if (row := by_task.get(target.task)) is not None
        }
        if (row := by_task.get("2000")) is not None:
            mark = MET if row["error_median"] < by_task["500"]["error_median"] else MISSED
            found["converges"] = (row["error_median"], _text("error", row), mark)
        rows += [(problem, f"{i}→{j}", name, *figures) for name, figures in found.items()]
    return pd.DataFrame(rows, columns=["problem", "curve", "target", "value", "text", "mark"])


def _text(name: str, row: Any) -> str:
    if name == "rate":
        return f"{row['rate_median']:.2f} ({row['rate_10']:.2f} to {row['rate_90']:.2f})"
    if name == "coverage":
        return f"{row['coverage']:.0%}"
    return f"{row['error_median']:.3f} ({row['error_90']:.3f})"


def by_curve(marks: pd.DataFrame, half: str) -> pd.DataFrame:
    own = marks[marks["problem"].isin(GROUPS[half])]
    cells = own.assign(cell=own["mark"] + " " + own["text"])
    table = cells.pivot_table("cell", ["problem", "curve"], "target", "first")
    order = pd.MultiIndex.from_frame(own[["problem", "curve"]].drop_duplicates())
    return table.reindex(order, columns=list(HEADINGS)).rename(columns=HEADINGS).reset_index()


def tally(marks: pd.DataFrame) -> pd.DataFrame:
    """For each target and half, how many of the curves that a reference resolves meet it."""
    rows = []
    for name, heading in HEADINGS.items():
        for half in HALVES:
            every = marks[marks["problem"].isin(GROUPS[half]) & (marks["target"] == name)]
            own = every[every["mark"] != UNRESOLVED]
            figure = {"rate": "{:.2f}", "coverage": "{:.0%}"}.get(name, "{:.3f}").format
            rows.append(
                {
                    "target": heading,
                    "problems": half,
                    "verdict": "**missed**" if (own["mark"] == MISSED).any() else "met",
                    "curves at the must": f"{own['mark'].isin([MET, GOAL]).sum()} of {len(own)}",
                    "at the goal": (own["mark"] == GOAL).sum() if name in TARGETS else "",
                    "unresolved": len(every) - len(own),
                    "range": f"{figure(own['value'].min())} to {figure(own['value'].max())}",
                }
            )
    return pd.DataFrame(rows)


def coverage_by_task(scores: pd.DataFrame) -> pd.DataFrame:
    """The Bayesian estimator's coverage in each task, on the curves that a reference resolves."""
    is_resolved = scores["reference_error"] <= _LARGEST_ERROR_FOR_COVERAGE
    own = scores[(scores["estimator"] == "bayes") & is_resolved]
    rows = []
    for task in TASKS:
        row = {"task": task}
        for half in HALVES:
            found = own[(own["task"] == task) & own["problem"].isin(GROUPS[half])]["coverage"]
            row[half] = f"{found.mean():.0%} ({found.min():.0%} to {found.max():.0%})"
        rows.append(row)
    return pd.DataFrame(rows)


def worst_curves(scores: pd.DataFrame, task: str) -> pd.DataFrame:
    """Each estimator's error on its worst curve of each problem."""
    own = scores[scores["task"] == task]
    worst = own.loc[own.groupby(["problem", "estimator"], sort=False)["error_median"].idxmax()]
    cells = worst.assign(cell=[_text("error", row) for _, row in worst.iterrows()])
    table = cells.pivot_table("cell", "problem", "estimator", "first", sort=False)
    return table[[name for name in (*ESTIMATORS, "low-fidelity") if name in table]].reset_index()


def overall(scores: pd.DataFrame) -> pd.DataFrame:
    """Each estimator from 500 analyses, over the curves of each half that a reference resolves."""
    own = scores[(scores["task"] == "500") & (scores["problem"] != "spif")]
    rows = []
    for name in ESTIMATORS:
        curves = own[own["estimator"] == name]
        row = {"estimator": name}
        for half in HALVES:
            errors = curves[curves["problem"].isin(GROUPS[half])]["error_median"]
            row[f"error, {half}"] = f"{errors.mean():.3f}"
        rates, coverage = curves["rate_median"], curves["coverage"].mean()
        has_band = coverage > 0
        row["rate over the truth"] = f"{rates.min():.2f} to {rates.max():.2f}"
        row["coverage"] = f"{coverage:.0%}" if has_band else "no band"
        row["curves missing"] = f"{curves['failures'].sum()} of {curves['designs'].sum():,}"
        rows.append(row)
    return pd.DataFrame(rows)


def references(scores: pd.DataFrame) -> pd.DataFrame:
    """The size and the standard error of each problem's references, and the cost of an analysis."""
    rows = []
    for name, problem in PROBLEMS.items():
        lengths = [length for length in (problem.length, problem.other_length) if length]
        found = [load_reference(problem, length) for length in lengths]
        size = problem.reference_blocks * BLOCK
        if problem.structure is None:
            size = len(pd.read_csv(DATA / "benchmark_spif_reference.csv"))
        own = scores[scores["problem"] == name]
        milliseconds = [
            1000 * own[f"{kind}_fidelity_seconds"].sum() / analyses
            for kind in ("high", "low")
            if (analyses := own[f"{kind}_fidelity_analyses"].sum())
        ]
        rows.append(
            {
                "problem": name,
                "analyses": f"{size:,}",
                "events in a sequence": " and ".join(map(str, lengths)),
                "standard error": " and ".join(f"{r.standard_error.max():.3f}" for r in found),
                "of the rate": f"{found[0].rate_error.max():.0%}",
                "ms an analysis": " and ".join(f"{float(f'{ms:.2g}'):g}" for ms in milliseconds),
            }
        )
    return pd.DataFrame(rows)


def tables() -> dict[str, pd.DataFrame]:
    scores = stored_scores()
    marks = verdicts(scores)
    return {
        "references": references(scores),
        "targets": tally(marks),
        **{half: by_curve(marks, half) for half in HALVES},
        "coverage": coverage_by_task(scores),
        "overall": overall(scores),
        "baselines-500": worst_curves(scores, "500"),
        "baselines-100": worst_curves(scores, "100"),
    }


def draw(scores: pd.DataFrame) -> Figure:
    """Each estimator's median error from 500 analyses, on its worst curve of each problem."""
    own = scores[scores["task"] == "500"]
    worst = own.pivot_table("error_median", "problem", "estimator", "max")
    figure = Figure(figsize=(7.0, 5.6))
    for ax, half in zip(figure.subplots(2, sharex=True), HALVES, strict=True):
        names = list(GROUPS[half])
        for name, colour, marker in zip(ESTIMATORS, COLOURS, MARKERS, strict=False):
            style = {"ms": 8, "zorder": 3} if name == "bayes" else {"ms": 5.5, "mfc": "none"}
            ax.plot(worst.loc[names, name], names, marker, color=colour, label=name, **style)
        ax.axvline(TARGETS["error"].must[1], color="0.3", lw=1, label="must")
        ax.axvline(TARGETS["error"].goal[1], color="0.3", lw=1, ls=":", label="goal")
        ax.set(title=f"{half.capitalize()} problems", xscale="log", ylim=(len(names) - 0.5, -0.5))
    ticks = [0.02, 0.05, 0.1, 0.2, 0.5]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_xlabel("largest error in probability, on the worst curve (median of 30 designs)")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center")
    return figure


def write() -> None:
    with mpl.rc_context(STYLE), atomic_file(FOLDER / "errors.png", overwrite=True) as draft:
        draw(stored_scores()).savefig(draft, dpi=160)
    for name, table in tables().items():
        with atomic_file(FOLDER / f"{name}.csv", overwrite=True) as draft:
            table.to_csv(draft, index=False, lineterminator="\n")
