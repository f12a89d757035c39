"""What the first rows of a column show it to hold."""

from shillwatch.core.values import number_in
from shillwatch.intake.files.cells import mostly
from shillwatch.intake.files.sheet import Places, Sheet

HIGHEST_STAR = 10
"""Scales of stars end at 5 or 10, and a column of ids soon goes higher."""
FEWEST_TO_COMPARE = 20
"""Rows. In fewer, the ids of a few users or items could well all be small."""


def cells_of(sheet: Sheet, places: Places, field: str) -> list[str]:
    """The sample of a field's column, or nothing if it has none yet."""
    return sheet.sample[places[field]] if field in places else []


def are_stars(cells: list[str]) -> bool:
    numbers = [number_in(cell) for cell in cells]
    return bool(cells) and all(n is not None and abs(n) <= HIGHEST_STAR for n in numbers)


def are_averages(cells: list[str]) -> bool:
    """People give whole and half stars. A 4.3 is nearly always a mean of such."""
    return mostly(lambda cell: 1 <= (n := number_in(cell) or 0) <= 10 and n % 0.5, cells)


def follows_item(sheet: Sheet, places: Places, at: int) -> bool:
    """Whether the first rows repeat items, and each item has one value in this column."""
    cells = sheet.sample[at]
    items = cells_of(sheet, places, "item_id")
    if not len(cells) == len(items) >= max(FEWEST_TO_COMPARE, 2 * len(set(items))):
        return False
    return len(set(zip(items, cells, strict=True))) == len(set(items))
