import re
from math import nan

import pytest

from shillwatch.core.incident_ids import IncidentId

BOMB = IncidentId.of(2**64 - 5, -1, 1_700_000_000.7, 1_700_003_600.2)


def test_an_id_is_safe_in_an_address_and_gives_its_incident_back():
    assert re.fullmatch("inc-[a-z2-7]{31}", str(BOMB))
    assert IncidentId.parse(str(BOMB)) == (2**64 - 5, -1, 1_700_000_000, 1_700_003_601)


def test_a_bomb_and_a_push_in_the_same_window_have_different_ids():
    assert IncidentId.parse(str(BOMB._replace(direction=1))) == BOMB._replace(direction=1)


def test_an_id_with_a_slip_is_no_id():
    text = str(BOMB)
    slips = [text[:at] + ("b" if c == "a" else "a") + text[at + 1 :] for at, c in enumerate(text)]
    others = ["", "inc-", "é", text[:-1], text + "a", text.upper(), text[4:]]
    others.append(str(BOMB._replace(direction=0)))
    assert not any(map(IncidentId.parse, slips + others))


@pytest.mark.parametrize(
    ("direction", "start", "end", "is_same"),
    [
        (-1, 1_700_003_000, 1_700_090_000, True),
        (1, 1_700_003_000, 1_700_090_000, False),
        (-1, 1_700_003_602, 1_700_090_000, False),
        (-1, 1_600_000_000, 1_699_999_999, False),
        (-1, nan, nan, True),
    ],
)
def test_an_id_names_what_overlaps_its_first_window(direction, start, end, is_same):
    assert BOMB.overlaps(direction, start, end) is is_same
