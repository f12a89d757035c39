import asyncio
import time

import pytest
from tests.intake.samples import record

from shillwatch.config import Settings
from shillwatch.intake.records.framing import Decoding

VALUE = b'{"user_id": "a", "item_id": "b", "rating": 3, "label": "erase"}'


@pytest.mark.parametrize("topic", ["ratings", "labels"])
def test_a_record_stamped_far_in_the_future_is_refused(topic):
    now = int(time.time() * 1000)
    records = [record(VALUE, None, 0, now + 3 * 86_400_000), record(VALUE, None, 1, now)]
    frame, refused, *_ = asyncio.run(Decoding(Settings(), None).pack(topic, records, "sender"))
    assert frame.rows["position"].tolist() == [2]
    assert [(bad.offset, why.cause) for bad, why in refused] == [(0, "future_time")]
