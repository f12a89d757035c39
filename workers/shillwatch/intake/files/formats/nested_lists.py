"""Ratings in a list inside each record, as reviews inside a place or ratings inside a user."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.values import show
from shillwatch.intake.files.names import Wanted, is_author, plain, words
from shillwatch.intake.mapping import FieldPath

_OF_ONE_RATING = ("rating", "timestamp", "event_id", "deleted")
_OWN_NAMES = ("id", "name", "title")
"""What a record calls itself. Such a name says nothing until it is known what the record is."""


@dataclass(frozen=True)
class Nesting:
    place: FieldPath
    """Of the list, in the outer record."""
    outer: dict[str, FieldPath]
    """The outer record's columns that each of its ratings gets, by name."""
    inner: dict[str, FieldPath]

    def note(self) -> str:
        return f"The ratings are read from the lists under {show('.'.join(self.place))}."


def find_nesting(
    outer: Sequence[FieldPath],
    lists: Mapping[FieldPath, Sequence[FieldPath]],
    wanted: Wanted,
    several: bool,
) -> Nesting | None:
    """The list that holds the ratings, if one does.

    `outer` has a record's paths, and `lists` those inside each of its lists of objects. `several`
    is whether the file has more than one record.
    """
    if "rating" not in wanted.required:
        return None
    around = {".".join(path): path for path in outer if path not in lists}
    found = [place for place in lists if _holds_ratings(place, lists[place], list(around), wanted)]
    found = [place for place in found if _is_named_so(place)] or found
    if len(found) > 1 and several:
        places = " and ".join(show(".".join(place)) for place in found[:3])
        raise ShillwatchError(f"it has lists of ratings under {places}. Keep only the right one")
    if len(found) != 1:
        return None
    inner = {_name(found[0], path, wanted): path for path in lists[found[0]]}
    has_item = wanted.offers("item_id", inner)
    if not has_item and not wanted.offers("user_id", [*inner, *filter(_is_no_author, around)]):
        inner = {("user.name" if plain(n) == "name" else n): path for n, path in inner.items()}
    # A place's own rating is an average, and its dates and its author are not a review's.
    own = [*_OF_ONE_RATING, *(f for f in ("user_id", "item_id") if wanted.offers(f, inner))]
    kept = {
        name: path
        for name, path in around.items()
        if name not in inner and plain(name) != "id"
        if not any(wanted.offers(field, [name]) for field in own)
    }
    field, owner = ("user_id", "user") if has_item else ("item_id", "item")
    if several and not wanted.offers(field, [*inner, *kept]):
        kept |= {f"{owner}.{n}": path for n, path in around.items() if plain(n) in _OWN_NAMES}
    elif "id" in around and "id" in wanted.mapping.values() and "id" not in inner:
        kept["id"] = around["id"]
    return Nesting(found[0], kept, inner)


def _name(place: FieldPath, path: FieldPath, wanted: Wanted) -> str:
    whole = ".".join((*place, *path))
    return whole if whole in wanted.mapping.values() else ".".join(path)


def _is_named_so(place: FieldPath) -> bool:
    return bool(re.search("review|rating", place[-1], re.IGNORECASE))


def _is_no_author(name: str) -> bool:
    return not is_author(name)


def _holds_ratings(
    place: FieldPath, paths: Sequence[FieldPath], around: list[str], wanted: Wanted
) -> bool:
    inner = [_name(place, path, wanted) for path in paths]
    has_user, has_item = (wanted.offers(field, inner) for field in ("user_id", "item_id"))
    of_rater = wanted.offers("user_id", filter(_is_no_author, around))
    if not wanted.offers("rating", inner) or re.search("repl|respons|answer", place[-1].lower()):
        return False
    # A review may have a list too: of its comments, or of its marks for each aspect.
    if not wanted.offers("rating", around):
        is_review = of_rater and wanted.offers("item_id", around)
        return has_user or has_item or (_is_named_so(place) and not is_review)
    if wanted.fit(around) == len(wanted.required):
        return not of_rater and _is_named_so(place) and has_user
    return not of_rater and (has_user or has_item or "reviews" in words(place[-1]))
