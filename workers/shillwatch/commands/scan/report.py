"""report.html: what a scan found, as one page that needs nothing else."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from shillwatch.commands.scan.report_ratings import rating_lists
from shillwatch.commands.scan.table_scan import Scan
from shillwatch.console.views.pages import PageData, render
from shillwatch.console.views.sellers import shown_sellers
from shillwatch.engine.agent import RECORDS
from shillwatch.engine.item.reads import bands_in
from shillwatch.engine.local.driver import LocalPartition
from shillwatch.engine.local.tables import in_parts
from shillwatch.engine.tuning import Tuning
from shillwatch.scoring.cases.building import Limits, build_casebook

LIMITS = Limits(rings=20, items=30, accounts=50)
SELLERS_AT_EACH_END = 15
"""Those that gain most, and those that are hit hardest."""
LARGEST_PAGE = 5_000_000
"""Bytes."""
ROWS = 100
"""Of a list within a case."""
SIZES = ((ROWS, 600), (25, 600), (5, 300), (1, 150))
"""Pairs of the rows of a list and the characters of a text. A page takes the first pair with which
it fits LARGEST_PAGE. With the last, every page does."""
NAMES_PER_ROW = 10
"""A list of bare names, such as a ring's members, may be this many times as long."""


def report_page(
    scan: Scan, tuning: Tuning, source: str, statuses: Counter[str], notes: list[str]
) -> str:
    snapshot, engine = scan.snapshot, scan.engine
    reputation = engine.users.column("reputation", snapshot.dataset.user_keys)
    book = build_casebook(snapshot, scan.generation, tuning, LIMITS, reputation)
    lists = rating_lists(scan, [item.key for item in book.items], ROWS)
    users = [account.key for account in book.accounts]
    users += [key for ring in book.rings for key in ring.members[: ROWS * NAMES_PER_ROW]]
    users += [r.user for own in lists.values() for each in own.values() for r in each.first]
    linked = {case.key: book.linked_to(case.key) for case in book.accounts}
    users += [key for others in linked.values() for key in list(others)[:ROWS]]
    items = [item.key for item in book.items]
    items += [target.key for ring in book.rings for target in ring.targets]
    items += [target.key for ring in book.rings for target in ring.other_targets[:ROWS]]
    items += [rated.key for account in book.accounts for rated in account.farthest]
    sellers = book.sellers.copy()
    del sellers[SELLERS_AT_EACH_END:-SELLERS_AT_EACH_END]
    items += [item.key for seller in sellers for item in seller.items]

    anchors: dict[tuple[str, int | str], str] = {("ring", r.id): f"#{r.id}" for r in book.rings}
    anchors |= {("item", case.key): f"#item-{case.key:x}" for case in book.items}
    anchors |= {("account", case.key): f"#account-{case.key:x}" for case in book.accounts}
    anchors |= {("seller", case.key): f"#seller-{case.key:x}" for case in sellers}
    page_data = PageData(
        snapshot.scale,
        lambda kind, key: anchors.get((kind, key)),
        _records(engine.users, users),
        _records(engine.items, items),
    )
    return fitted(
        page_data,
        book=book,
        lists=lists,
        bands=_bands(engine.items, [item.key for item in book.items]),
        linked=linked,
        sellers=shown_sellers(book, sellers),
        dataset=snapshot.dataset,
        source=source,
        statuses=statuses,
        notes=notes,
    )


def fitted(page_data: PageData, **values: Any) -> str:
    """The page with the longest lists that fit."""
    for rows, characters in SIZES:
        data = replace(page_data, longest_text=characters)
        page = render("report.html", data, rows=rows, names=rows * NAMES_PER_ROW, **values)
        if len(page.encode()) <= LARGEST_PAGE:
            break
    return page


def _bands(items: LocalPartition, keys: list[int]) -> dict[str, int]:
    parts = in_parts(items.stored[RECORDS], np.array(keys, np.uint64))
    return {name: band for table, _ in parts for name, band in bands_in(table).items()}


def _records(partition: LocalPartition, keys: Iterable[int]) -> dict[int, Any]:
    distinct = sorted(set(keys))
    return dict(zip(distinct, partition.describe(np.array(distinct, np.uint64)), strict=True))
