"""Results as tables that fit 80 columns."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from shillwatch.commands.lab.methods import CONTROL, FINAL
from shillwatch.commands.lab.results import Estimate, Estimates, Results, Summary
from shillwatch.console.views.wording import counted

METHOD_COLUMNS = {
    "auc": "AUC",
    "average_precision": "average\nprecision",
    "recall_at_1_percent": "recall at\n1% alarms",
    "precision_at_k": "precision\nat k",
    "recall_at_k": "recall\nat k",
    "f1_at_k": "F1\nat k",
}
RECOMMENDER_COLUMNS = {
    "mae": "MAE",
    "prediction_shift": "prediction\nshift",
    "hit_ratio_shift": "hit-ratio\nshift",
    "target_prediction_shift": "prediction\nshift,\ntargets",
    "target_hit_ratio_shift": "hit-ratio\nshift,\ntargets",
}


def show(results: Results) -> None:
    console, run, overall = Console(markup=False, highlight=False), results.run, results.overall
    against = "the labels" if results.attack is None else counted(len(results.cases), "attack")
    console.print(
        f"\nMethods {'as published ' * run.as_published}against {against}: mean of "
        + counted(len(run.seeds), "seed")
        + " ± standard deviation" * (len(run.seeds) > 1),
        style="bold",
    )
    console.print(_table("method", overall.methods, METHOD_COLUMNS, digits=2))
    users = next(iter(results.cases.values())).users
    console.print(
        f"The final score is {FINAL}; {CONTROL} is a control that only counts ratings.\n"
        f"AUC 0.5 is chance, and - means no score. k is {run.k or users['fraud']:,}. "
        f"Labels revealed: {users['revealed']:,}."
    )
    if not users["revealed"]:
        console.print("Without labels, propagation starts from the final verdicts and echoes them.")
    console.print("\nThe final reputation and verdicts", style="bold")
    console.print(_verdicts(results.cases))
    console.print("Accused is suspect or malicious.")
    shifts = overall.verdicts
    if "raw_mean_shift" in shifts and "trusted_mean_shift" in shifts:
        console.print(
            f"Targets moved by {_cell(shifts['raw_mean_shift'], 2)} in raw_mean, "
            f"and by {_cell(shifts['trusted_mean_shift'], 2)} in trusted_mean."
        )
    console.print("\nRecommenders under the fraud (item-knn has no defence)", style="bold")
    measured = overall.recommenders["item-knn"]
    columns = {name: title for name, title in RECOMMENDER_COLUMNS.items() if name in measured}
    console.print(_table("recommender", overall.recommenders, columns, digits=3))


def _cell(estimate: Estimate | None, digits: int) -> str:
    if estimate is None:
        return "-"
    spread = (
        "" if estimate.spread is None else f"±{estimate.spread:.{digits}f}".replace("±0.", "±.")
    )
    return f"{estimate.mean:z.{digits}f}{spread}"


def _empty_table(first: str, others: Sequence[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(first, no_wrap=True)
    for title in others:
        table.add_column(title, justify="right", overflow="fold")
    return table


def _table(first: str, rows: dict[str, Estimates], columns: dict[str, str], digits: int) -> Table:
    table = _empty_table(first, list(columns.values()))
    for name, estimates in rows.items():
        cells = (_cell(estimates.get(column), digits) for column in columns)
        table.add_row(name, *cells, style="bold" if name == FINAL else None)
    return table


def _verdicts(cases: dict[str, Summary]) -> Table:
    titles = ["AUC", "recall at\n1% alarms", "fraud\naccused", "honest\naccused"]
    table = _empty_table("against", [*titles, "best single\nmethod's AUC"])
    for name, case in cases.items():
        final = case.methods[FINAL]
        others = [FINAL, CONTROL] + ([] if case.users["revealed"] else ["propagation"])
        singles = {m: e["auc"].mean for m, e in case.methods.items() if e and m not in others}
        best = max(singles, key=singles.__getitem__)
        table.add_row(
            name,
            _cell(final["auc"], 2),
            _cell(final["recall_at_1_percent"], 2),
            f"{case.verdicts['fraud_accused'].mean:.0%}",
            f"{case.verdicts['honest_accused'].mean:.1%}",
            f"{best} {singles[best]:.2f}",
        )
    return table
