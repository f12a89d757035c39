"""What real platforms have that can pass for fraud accuses nobody and is no incident."""

from functools import cache

import numpy as np
import pytest
from benchmarks.incidents import stream

from shillwatch.commands.lab.tables import table_of
from shillwatch.commands.scan.table_scan import scan_table
from shillwatch.core.events import FLAGGED
from shillwatch_models.core.scale import Scale
from shillwatch_models.lab.platform import synthetic_platform
from shillwatch_models.lab.traits import TRAITS
from shillwatch_models.live.verdict import FALSE_ALARM_BUDGET


def ratings_with(trait):
    traits = TRAITS if trait == "all" else [trait]
    return synthetic_platform(users=1200, items=300, ratings=20_000, traits=traits).ratings


@cache
def scanned(trait):
    scan = scan_table(table_of(ratings_with(trait), Scale(1, 5)))
    return scan.users, scan.items


@pytest.mark.parametrize("trait", [*TRAITS, "all"])
def test_no_more_than_the_budget_are_accused(trait):
    users, _ = scanned(trait)
    assert np.mean([user.status in FLAGGED for user in users]) <= FALSE_ALARM_BUDGET
    assert not [user for user in users if user.status == "malicious" or user.ring_id]


@pytest.mark.parametrize("trait", [*TRAITS, "all"])
def test_there_is_no_incident(trait):
    assert [item for item in scanned(trait)[1] if item.incidents] == []


def test_a_change_of_scale_opens_no_live_incident():
    events, _ = stream(ratings_with("scale-change"), Scale(1, 5))
    assert events
    assert [event for event in events if event.incidents] == []
