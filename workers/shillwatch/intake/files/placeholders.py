"""A user id that stands for many people, such as "A Google user" or a shop's guest 0.

Left alone, all their ratings of an item would be one user's edits, and only the last would count.
"""

import re
from dataclasses import replace

import numpy as np

from shillwatch.core.table import RatingTable
from shillwatch.core.values import MAX_ID_LENGTH, show
from shillwatch.intake.files.cells import NULLS, compact
from shillwatch.intake.files.names import plain, words
from shillwatch_models.core.arrays import Counts

FEW_ROWS = 5
"""So many rows under a known placeholder are no coincidence."""
MANY_REPEATS = 10
"""Repeated ratings that make an unknown name suspect. Few people change their ratings so often."""
UNUSUAL = 4
"""How many times the others' share of repeats a placeholder has. In a log of edits, all repeat."""
SAME_RATING = 0.9
"""Repeats that agree this often are one account's flood, which must go on counting once."""
CROWDED_ITEM = 5
"""Ratings of one item. A heavy user rates many items a second time, and none so often."""
MAX_JUDGED = 100
"""So many of the users with the most rows are checked, and of those with the most repeats."""
MAX_NOTES = 3

_NOBODY = frozenset(
    map(plain, ("na", "nil", "undefined", "placeholder", "unregistered", "noreply", *NULLS))
)
_ZEROS = re.compile(r"[0\W_]+|-1(?:\.0)?")
_NAMELESS_WORDS = (
    "anon anonymous anonym anonyme anónimo anoniem anonim anonimowy anonymní аноним анонимно "
    "guest gast invité invitado ospite convidado gość гость misafir visitor "
    "unknown unbekannt inconnu desconocido deleted removed "
    "匿名 匿名用户 匿名ユーザー ゲスト 游客 익명 مجهول"
)
_NAMELESS = frozenset(map(plain, _NAMELESS_WORDS.split()))
_PERSON = (
    "user|customer|buyer|shopper|reviewer|member|guest|account|nutzer|benutzer|kunde|käufer|"
    "utilisateur|utilisatrice|client|cliente|usuario|usuário|utilizador|utente|gebruiker|klant|"
    "użytkownik|uživatel|användare|bruger|bruker|käyttäjä|kullan.c.(?:s.)?|pengguna|"
    "пользователь|покупатель|користувач|ユーザー|カスタマー|用户|使用者|사용자|مستخدم"
)
_KIND = (
    "google|amazon|kindle|facebook|tripadvisor|apple|etsy|walmart|aliexpress|verified|former|"
    "anonym[a-z]*|an[oóô]nim[oa]|анонимный|guest|deleted|unknown|gelöschter"
)
_LINK = r"(?:[\W_]|de|di|do|van|d'|の)*"
_GENERIC = re.compile(
    rf"(?:(?:an?|ein|une?|um|een|en|bir|seorang) )?"
    rf"(?:(?:{_KIND}){_LINK}(?:{_PERSON})|(?:{_PERSON}){_LINK}(?:{_KIND}))"
)


def without_placeholders(
    table: RatingTable, column: str, file: str
) -> tuple[RatingTable, list[str]]:
    """The table with a user for each row of a placeholder, and notes. `column` is the users'."""
    rows = np.bincount(table.user[~table.deleted], minlength=len(table.user_ids))
    repeats = _repeats(table)
    notes, shared = [], []
    all_rows, all_repeats = int(rows.sum()), int(repeats.sum())
    # Each user weighs the same, so that one placeholder does not hide another.
    shares = repeats / np.maximum(rows, 1)
    all_shares = shares.sum()
    busiest = np.argsort(-rows, kind="stable")[:MAX_JUDGED]
    for user in dict.fromkeys([*np.argsort(-repeats)[:MAX_JUDGED].tolist(), *busiest.tolist()]):
        name, own, again = table.user_ids[user], int(rows[user]), int(repeats[user])
        others = (all_shares - shares[user]) / max(len(rows) - 1, 1)
        stands_out = again > UNUSUAL * others * own
        if _is_generic(name):
            is_shared = own >= FEW_ROWS or stands_out
        elif _is_nobody(name):
            is_shared = again >= FEW_ROWS and stands_out
        elif again >= MANY_REPEATS and stands_out:
            is_shared = _is_display_name(name, column) and _is_crowd(table, user)
            if not is_shared:
                notes.append(
                    f"Ratings by {show(name)} that a later one replaces: {again:,}. If that id "
                    "stands for many people, give each of its rows an id of its own."
                )
        else:
            continue
        if is_shared:
            shared.append(user)
            all_rows, all_repeats = all_rows - own, all_repeats - again
    shared_notes = [
        f"{show(table.user_ids[user])} is taken to stand for many people, so each of its "
        f"{rows[user]:,} rows is by a user of its own."
        for user in shared
    ]
    if 2 * all_repeats > all_rows and all_repeats >= MANY_REPEATS and not notes:
        notes.append(
            f"{all_repeats:,} of {all_rows:,} ratings are replaced by a later one of the same user "
            "and item. Unless they are edits, the column of users or of items is the wrong one."
        )
    return _split(table, shared, file) if shared else table, (shared_notes + notes)[:MAX_NOTES]


def _repeats(table: RatingTable) -> Counts:
    """For each user, the ratings of an item that they have rated before."""
    pairs = (table.user.astype(np.int64) * len(table.item_ids) + table.item)[~table.deleted]
    pairs.sort()
    again = pairs[1:][pairs[1:] == pairs[:-1]]
    return np.bincount(again // len(table.item_ids), minlength=len(table.user_ids))


def _is_generic(name: str) -> bool:
    return plain(name) in _NAMELESS or bool(_GENERIC.fullmatch(name.lower().strip("[]() ")))


def _is_nobody(name: str) -> bool:
    """Like 0, `undefined`, `Customer` or guest@example.com. One person could have such an id."""
    word = plain(name.partition("@")[0]).removesuffix("0")
    is_vague = word in _NAMELESS or re.fullmatch(_PERSON, word) or (word and word in _NOBODY)
    # As user0, it is the first of many accounts.
    is_numbered = name.endswith("0") and word not in _NAMELESS
    return bool(_ZEROS.fullmatch(name) or (is_vague and not is_numbered))


def _is_display_name(name: str, column: str) -> bool:
    """Unlike an account's id or login, such a name may be anyone's."""
    is_phrase = " " in name or not name.isascii()
    is_named_so = bool(words(column) & {"name", "nickname", "author"}) and "id" not in words(column)
    return (is_phrase or is_named_so) and not any(map(str.isdigit, name))


def _is_crowd(table: RatingTable, user: int) -> bool:
    own = (table.user == user) & ~table.deleted
    _, counts = np.unique(table.rating[own], return_counts=True)
    disagree = counts.max() < SAME_RATING * counts.sum()
    return bool(disagree and np.bincount(table.item[own]).max() >= CROWDED_ITEM)


def _split(table: RatingTable, users: list[int], file: str) -> RatingTable:
    """A review's own id makes the same user in every export. Else the file and the row do."""
    rows = np.flatnonzero(np.isin(table.user, users))
    reviews = table.columns.get("review_id")
    own = [None] * len(rows) if reviews is None else reviews.take(rows).to_pylist()
    ids = [
        f"{table.user_ids[user]}:{review or f'{file}:{row + 1}'}"[-MAX_ID_LENGTH:]
        for row, user, review in zip(rows.tolist(), table.user[rows].tolist(), own, strict=True)
    ]
    codes = table.user.copy()
    codes[rows] = len(table.user_ids) + np.arange(len(rows))
    user_ids, codes = compact([*table.user_ids, *ids], codes)
    return replace(table, user_ids=user_ids, user=codes)
