"""Records as platforms send them, through one running worker."""

import json
import time

import confluent_kafka
import pytest
from tests.support.deployment import eventually, rating

from shillwatch.stream.dead_letters import headers_of

HOUR = 3600


def wait_for(shared, user, ratings):
    eventually(lambda: shared.worker.user(user).get("ratings") == ratings)


def test_bad_records_are_dead_lettered_with_their_cause_and_block_nothing(shared):
    bad = {
        b"{not json": "not_json",
        b"\xff\xfe": "not_json",
        b'{"user_id": "a", "rating": 3}': "missing_field",
        b'{"user_id": "a", "item_id": "b", "rating": 6}': "off_scale",
        b'{"user_id": "a", "item_id": "b", "rating": "NaN"}': "bad_rating",
        json.dumps(rating("a", "b", 3, time.time() + 1000 * HOUR)).encode(): "future_time",
    }
    shared.produce([*bad, rating("survivor", "b", 3)])
    shared.label("a", "maybe")
    wait_for(shared, "survivor", 1)
    eventually(lambda: shared.worker.metric("shillwatch_rejected_total") == len(bad) + 1)

    letters = {
        letter.value: headers_of(letter) for letter in shared.records(shared.names.dead_letter)
    }
    source = {(r.partition, r.offset): r.value for r in shared.records(shared.names.ratings)}
    for value, cause in bad.items():
        assert letters[value]["cause"] == cause
        assert source[int(letters[value]["partition"]), int(letters[value]["offset"])] == value
    assert shared.worker.metric("shillwatch_rejected_total", cause="bad_label") == 1
    assert shared.worker.user("a") == {}


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_every_compression_codec(shared, codec):
    options = {"bootstrap.servers": shared.values["kafka_brokers"], "compression.type": codec}
    producer = confluent_kafka.Producer(options | {"linger.ms": 100})
    for item in range(50):
        producer.produce(shared.names.ratings, json.dumps(rating(codec, f"c{item}", 4)), key="k")
    assert producer.flush(30) == 0
    wait_for(shared, codec, 50)


def test_aborted_transactions_never_count_and_leave_no_lag(shared):
    options = {"bootstrap.servers": shared.values["kafka_brokers"]}
    producer = confluent_kafka.Producer(
        options | {"transactional.id": shared.names.prefix + "-app"}
    )
    producer.init_transactions(60)
    for user in ("aborted", "committed", "aborted"):
        producer.begin_transaction()
        for item in range(5):
            producer.produce(shared.names.ratings, json.dumps(rating(user, f"t{item}", 4)))
        producer.flush(30)
        (producer.commit_transaction if user == "committed" else producer.abort_transaction)(30)
    wait_for(shared, "committed", 5)
    time.sleep(1.5)  # Lag is measured once a second.
    eventually(lambda: shared.worker.metric("shillwatch_lag_records") == 0)
    assert shared.worker.user("aborted") == {}


def test_an_unreadable_optional_value_is_counted_and_its_rating_applied(shared):
    shared.produce([rating("listed", "b", 3, review_id=[1]), rating("listed", "c", 3, review_id=2)])
    wait_for(shared, "listed", 2)
    eventually(lambda: shared.worker.metric("shillwatch_unreadable_values_total") == 1)


def test_retries_count_once_and_edits_and_deletes_apply_at_once(shared):
    shared.produce([rating("retrier", "r", 5, event_id="e-1")] * 3)
    eventually(lambda: shared.worker.metric("shillwatch_retries_total") == 2)
    wait_for(shared, "retrier", 1)

    start = 1_700_000_000
    shared.produce(
        [
            rating("editor", "edited", 2, start + HOUR),
            rating("editor", "edited", 5, start),  # Late: the rating above is newer.
            rating("editor", "removed", 1, start),
        ]
    )
    # A delete that overtook its rating would leave the item unseen.
    eventually(lambda: shared.worker.record("items", "removed"))
    shared.produce(
        [{"user_id": "editor", "item_id": "removed", "deleted": True, "timestamp": start + 1}]
    )
    row = {"id": 7, "user_id": "editor", "item_id": "row", "rating": 4, "timestamp": start}
    changes = [
        {"op": "c", "before": None, "after": row, "source": {"table": "ratings"}},
        {"op": "d", "before": {"id": 7}, "after": None, "source": {"table": "ratings"}},
    ]
    values = [*(json.dumps(change).encode() for change in changes), None]
    shared.produce_keyed([(b'{"id": 7}', value) for value in values])
    eventually(lambda: shared.worker.record("items", "row").get("ratings") == 0)
    # The delete is in another partition. If it comes first, the item never has a record.
    eventually(lambda: not shared.worker.record("items", "removed").get("ratings"))
    wait_for(shared, "editor", 1)

    shared.batch()
    assert (
        eventually(lambda: (e := shared.worker.user("editor"))["generation"] and e)["ratings"] == 1
    )
    assert shared.worker.record("items", "edited")["raw_mean"] == 2
    assert shared.worker.record("items", "removed").get("raw_mean") is None
    assert shared.worker.user("retrier")["ratings"] == 1


def test_backfill_raises_no_alert_and_counts_once_however_often_it_runs(shared):
    file = shared.folder / "history.csv"
    rows = "".join(f"veteran,old-{n},{1 + n % 5},{1_600_000_000 + n}\n" for n in range(300))
    file.write_text("user_id,item_id,rating,timestamp\n" + rows)
    violations = shared.worker.metric("shillwatch_frequency_violations_total")
    for _ in range(2):
        assert "Loaded 300 ratings" in shared.run("backfill", file).stdout
    # A producer cannot mark its own ratings as imported.
    shared.produce([rating("pretender", f"p{n}", 4, imported=True, flags=2) for n in range(8)])
    wait_for(shared, "pretender", 8)
    assert shared.worker.user("pretender")["scores"]["frequency"] is not None
    assert shared.worker.user("veteran")["ratings"] == 300
    assert shared.worker.user("veteran")["scores"]["frequency"] is None
    assert "veteran" not in shared.latest()
    assert shared.worker.metric("shillwatch_frequency_violations_total") <= violations + 8


@pytest.mark.parametrize("limit", ["archive_retention_days", "user_retention_days"])
def test_backfill_refuses_history_without_times_that_retention_would_remove(shared, limit):
    file = shared.folder / "undated.csv"
    file.write_text("user_id,item_id,rating\nundated,a,1\nundated,b,5\n")
    result = shared.run("backfill", file, **{limit: 365})
    assert result.returncode == 1
    assert limit.upper() in result.stderr


def test_a_label_stands_until_it_expires(shared):
    shared.label("on-trial", "fraud", expires=time.time() + 5)
    eventually(lambda: shared.latest().get("on-trial", {}).get("status") == "unknown")
    events = [
        json.loads(r.value) for r in shared.records(shared.names.reputation) if r.key == b"on-trial"
    ]
    assert [event["status"] for event in events] == ["malicious", "unknown"]


@pytest.mark.parametrize("user", ["007", "a/b", "50% {off}?#", "Zoë 張", "line\nbreak", "%2F"])
def test_any_text_is_an_id_in_a_route(shared, user):
    shared.produce([rating(user, user, 4)])
    wait_for(shared, user, 1)
    assert shared.worker.user(user)["user_id"] == user
    assert shared.worker.record("items", user)["item_id"] == user
    assert shared.worker.user("7") == {}


def test_records_are_closed_to_a_foreign_host_name(shared):
    assert shared.worker.get("/v1/users/x", Host="attacker.example")[0] == 403
    assert shared.worker.get("/healthz", Host="probe.example")[0] == 200
