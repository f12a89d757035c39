"""Results as pictures."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from shillwatch.commands.lab.methods import CONTROL, FINAL
from shillwatch.commands.lab.results import Estimates, Results

BLUE, ORANGE, GREY = "#2166ac", "#d95f02", "#8c8c8c"
METHOD_PANELS = {
    "auc": "AUC (0.5 is chance)",
    "average_precision": "Average precision",
    "recall_at_1_percent": "Recall at 1% false alarms",
    "f1_at_k": "F1 at k",
}
RECOMMENDER_PANELS = {
    "mae": "MAE",
    "prediction_shift": "Prediction shift,\nall test ratings",
    "hit_ratio_shift": "Hit-ratio shift,\nall test ratings",
    "target_prediction_shift": "Prediction shift,\nattacked items",
    "target_hit_ratio_shift": "Hit-ratio shift,\nattacked items",
}


def _figure(results: Results, title: str, width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
    figure.suptitle(title + " (as published)" * results.run.as_published, fontweight="bold")
    return figure


def _colour(name: str) -> str:
    return {FINAL: ORANGE, CONTROL: GREY, "item-knn": GREY}.get(name, BLUE)


def _label(name: str) -> str:
    notes = {FINAL: "final", CONTROL: "control", "item-knn": "no defence"}
    return f"{name} ({notes[name]})" if name in notes else name


def _bars(axes: Axes, rows: dict[str, Estimates], metric: str, digits: int) -> None:
    for place, (name, estimates) in enumerate(rows.items()):
        if found := estimates.get(metric):
            bar = axes.barh(place, found.mean, xerr=found.spread, color=_colour(name))
            axes.bar_label(bar, [f"{found.mean:z.{digits}f}"], padding=3, fontsize=9)
        else:
            axes.text(0, place, " no score", va="center", color=GREY, fontsize=9)
    axes.set_yticks(range(len(rows)), map(_label, rows))
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.spines[["top", "right"]].set_visible(False)


def _methods(results: Results) -> Figure:
    figure = _figure(results, "Finding the fraud: longer is better", 13, 5)
    panels = figure.subplots(1, len(METHOD_PANELS), sharey=True)
    for axes, (metric, title) in zip(panels, METHOD_PANELS.items(), strict=True):
        _bars(axes, results.overall.methods, metric, 2)
        axes.set(title=title, xlim=(0, 1.2), xticks=[0, 0.5, 1])
    panels[0].axvline(0.5, color=GREY, linestyle=":", zorder=0)
    figure.supxlabel("Whiskers are one standard deviation over seeds.", fontsize=9)
    return figure


def _recommenders(results: Results) -> Figure:
    rows = results.overall.recommenders
    shown = {name: title for name, title in RECOMMENDER_PANELS.items() if name in rows["item-knn"]}
    figure = _figure(results, "Recommenders under the fraud: nearer 0 is better", 13, 3.2)
    for axes, metric in zip(figure.subplots(1, len(shown), sharey=True), shown, strict=True):
        _bars(axes, rows, metric, 3)
        axes.set_title(shown[metric])
        axes.margins(x=0.4)
        axes.locator_params(axis="x", nbins=3)
    note = f"MAE and prediction shifts are in points of the scale {results.data['scale']}."
    figure.supxlabel(note, fontsize=9)
    return figure


def _attacks(results: Results) -> Figure:
    methods = list(results.overall.methods)
    grid = np.array(
        [
            [case.methods[m]["auc"].mean if case.methods[m] else np.nan for m in methods]
            for case in results.cases.values()
        ]
    )
    title = "AUC: blue finds the fraud, white is chance, red blames the honest"
    figure = _figure(results, title, 11, 1.8 + 0.4 * len(grid))
    axes = figure.subplots()
    axes.imshow(grid, cmap="RdBu", vmin=0, vmax=1, aspect="auto")
    for (row, column), auc in np.ndenumerate(grid):
        text, dark = "-" if np.isnan(auc) else f"{auc:.2f}", abs(auc - 0.5) > 0.3
        axes.text(column, row, text, ha="center", va="center", color="white" if dark else "black")
    axes.set_xticks(range(len(methods)), map(_label, methods), rotation=35, ha="right")
    axes.set_yticks(range(len(grid)), results.cases)
    return figure


def _roc(results: Results) -> Figure:
    figure = _figure(results, "Fraud caught against honest users accused", 12, 7.5)
    rates, singles = results.false_alarm_rates, [m for m in results.overall.methods if m != FINAL]
    panels = figure.subplots(-(-len(singles) // 4), 4, sharex=True, sharey=True).flat
    for axes, method in zip(panels, singles, strict=False):
        axes.plot(rates, results.roc[FINAL], color=ORANGE, label=_label(FINAL))
        curve = results.roc.get(method, np.full(len(rates), np.nan))
        axes.plot(rates, curve, color=BLUE, label="the panel's method")
        axes.plot(rates, rates, color=GREY, linestyle=":", label="chance")
        axes.set(title=_label(method) + ": no score" * (method not in results.roc), xscale="log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{share:.0%}"))
    figure.legend(handles=figure.axes[0].lines, loc="outside right upper")
    figure.supxlabel("honest users accused")
    figure.supylabel("fraud caught")
    return figure


PLOTS = {
    "methods.png": _methods,
    "attacks.png": _attacks,
    "roc.png": _roc,
    "recommenders.png": _recommenders,
}


def write_plots(results: Results, out: Path) -> None:
    for name, draw in PLOTS.items():
        draw(results).savefig(out / name)
