"""Linked accounts are noticed as they rate, on several partitions and with no generation."""

import numpy as np
import pytest
from tests.support.in_process import InProcess
from tests.support.market import START, Market, catalogue

from shillwatch.archive.casebook import Casebook
from shillwatch.archive.generations import CASES
from shillwatch.archive.watchlist import Pattern, Watchlist
from shillwatch.console.cases.patterns import Patterns
from shillwatch.core.events import iso_time
from shillwatch.core.labels import Label
from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.frame_codec import route_input
from shillwatch.engine.frames import ForgetFrame, RatingFrame, SightingFrame
from shillwatch.engine.item import sightings
from shillwatch.engine.packing import pack_labels
from shillwatch_models.core.dataset import keys_of
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.sides import HIGH
from shillwatch_models.live.sightings import KEPT, MOST_KEPT

SHOP = catalogue("s3")
FARM = {"each": 2, "verified": False, "days": (201, 202)}


def in_order(market, since=0):
    rows = sorted(market.rows.values(), key=lambda row: row["timestamp"])
    return [row for row in rows if row["timestamp"] >= START + since * DAY]


def linked(live):
    """Every account whose events have ever had the reason."""
    events = filter(lambda pair: pair[1], live.events["user"])
    return {user for user, e in events if any(r.code == "linked_accounts" for r in e.reasons)}


def verdicts_on(live, users):
    latest = dict(live.verdicts).values()
    return [event.verdict for event in latest if event and event.user_id in users]


def buckets(live):
    keys = np.arange(1 << sightings.BUCKET_BITS, dtype=np.uint64)
    tables = (part.stored[sightings.TABLE].load(keys) for part in live.partitions["item"])
    return [value for table in tables for value in table.values]


def sighted(live):
    return np.frombuffer(b"".join(buckets(live)), KEPT)


def with_farm(tmp_path, customers=100, size=30, **options):
    market, live = Market(customers), InProcess(tmp_path, **options)
    farm = market.crowd("farm", size, SHOP, [5], device_id="one", ip="81.2.69.142", **FARM)
    live.send_rows(in_order(market))
    return market, live, farm


@pytest.mark.parametrize("customers", [0, 300])
@pytest.mark.parametrize("field", ["device_id", "payment_id", "ip"])
def test_thirty_accounts_on_one_identifier_are_accused_at_once(tmp_path, field, customers):
    market, live = Market(customers), InProcess(tmp_path)
    farm = market.crowd("farm", 30, SHOP, [5], **FARM, **{field: "81.2.69.142"})
    live.send_rows(in_order(market))
    assert linked(live) == set(farm)
    assert {live.user(user).status for user in farm} == {"suspect"}
    assert verdicts_on(live, farm) == ["discount"] * 60
    assert sum(live.item(item).ratings - live.item(item).trusted_ratings for item in SHOP) >= 60


def test_a_reasons_figures_are_in_the_input(tmp_path):
    market, live = Market(100), InProcess(tmp_path, partitions=1)
    farm = market.crowd("farm", 30, SHOP, [1], device_id="one", **FARM)
    live.send_rows(in_order(market))
    for user in farm:
        (reason,) = (r for r in live.user(user).reasons if r.code == "linked_accounts")
        figures = reason.figures
        rows = [
            row
            for row in market.rows.values()
            if row["device_id"] == "one"
            and figures["start"] <= iso_time(row["timestamp"]) <= figures["end"]
        ]
        accounts, items = (len({row[name] for row in rows}) for name in ("user_id", "item_id"))
        assert (figures["accounts"], figures["item_count"]) == (accounts, items)
        assert (figures["low"], figures["signs"]["unverified"]) == (len(rows), len(rows))
        assert (
            f"{accounts} accounts that share 1 device, and gave {len(rows)} low" in reason.message
        )


def test_honest_people_who_share_are_never_linked(tmp_path):
    market, live = Market(300), InProcess(tmp_path)
    for home in range(20):
        shared = {"device_id": f"tv{home}", "payment_id": f"card{home}", "ip": f"82.0.{home}.1"}
        items = market.random.sample(market.items, 2)
        market.crowd(f"home{home}-", 2 + home % 9, items, [5], each=2, verified=False, **shared)
    market.crowd("office", 40, ["diner-0"], [5], ip="83.0.0.1", verified=False)
    market.crowd("firm", 15, ["deli-0", "deli-1", "deli-2"], [4, 5], each=2, shops=2, ip="83.0.1.1")
    market.crowd("tablet", 40, ["cafe-0"], [5], device_id="pos", verified=False)
    market.crowd("till", 40, catalogue("s1"), [4, 5, 5], each=2, device_id="till", verified=True)
    market.crowd("library", 40, market.items, [1, 3, 4, 5, 5], each=4, device_id="kiosk")
    sizes = {"each": 3, "verified": False, "parent_id": "shirt", "device_id": "counter"}
    market.crowd("wearer", 30, catalogue("s2"), [5], **sizes)
    market.crowd("fan", 150, ["new-0"], [5], days=(201, 204), device_id="migrated")
    for number, row in enumerate(market.rows.values()):
        if row["user_id"].startswith("customer"):
            row["ip"] = "84.0.0.1" if number % 3 else "0.0.0.0"
            row["device_id"] = "migrated" if number % 2 else "unknown"
    live.send_rows(in_order(market))
    assert len(sighted(live)) > 1000
    assert not linked(live)


def test_an_office_is_not_linked_where_most_accounts_rate_once(tmp_path):
    market, live = Market(0), InProcess(tmp_path)
    market.crowd("customer", 400, market.items, [1, 4, 5, 5])
    market.crowd("office", 30, catalogue("diner")[:3], [5], ip="83.0.0.1", **FARM)
    live.send_rows(in_order(market))
    assert not linked(live)


def test_a_generation_replaces_the_links_that_it_covers_and_no_later_ones(tmp_path):
    market, live, farm = with_farm(tmp_path)
    snapshot = live.snapshot()
    assert not len(sighted(live))
    days = {"days": (203, 204), "device_id": "two"}
    later = market.crowd("later", 20, catalogue("s4"), [5], **FARM | days)
    live.send_rows(in_order(market, since=203))
    live.generation(snapshot)
    for user in farm:
        (reason,) = (r for r in live.user(user).reasons if r.code == "linked_accounts")
        assert reason.figures["ring_id"] == live.user(user).ring_id
    assert verdicts_on(live, farm) == ["remove"] * 60
    assert {live.user(user).status for user in later} == {"suspect"}
    assert verdicts_on(live, later) == ["discount"] * 40


def test_a_generation_that_finds_no_link_clears_the_accounts(tmp_path):
    market, live = Market(0), InProcess(tmp_path)
    farm = market.crowd("farm", 14, SHOP, [5], device_id="one", **FARM)
    live.send_rows(in_order(market))
    assert linked(live) == set(farm)
    live.generation()  # With no other ratings, nothing shows it that these are unusual.
    last = dict(live.events["user"])
    assert [(last[user].status, last[user].reasons) for user in farm] == [("unknown", [])] * 14
    assert set(verdicts_on(live, farm)) == {"keep"}


def test_an_erased_account_is_not_linked_and_leaves_no_sighting(tmp_path):
    market, live = Market(0), InProcess(tmp_path)
    farm = market.crowd("farm", 30, SHOP, [5], device_id="one", **FARM)
    rows = in_order(market)
    live.send_rows(rows[:8])
    gone = rows[0]["user_id"]
    erasure = pack_labels([Label(gone, "erase", time=live.clock)], [0], "labels")
    live._queue("item", route_input(erasure, live.settings.partitions))
    live.send_rows(row for row in rows[8:] if row["user_id"] != gone)
    assert linked(live) == set(farm) - {gone}
    assert live.user(gone) is None
    live.update_archive()
    assert set(sighted(live)["user"]) == set(keys_of(set(farm) - {gone}))


def test_an_erasure_takes_its_rings_identifiers_out_of_the_archive(tmp_path):
    _, live, farm = with_farm(tmp_path)
    live.generation()

    def patterns():
        return Casebook.decode(live.archive.get_state(CASES)).watchlist.patterns

    assert {name for each in patterns() for name in each.identifiers} >= {"device_id", "ip"}
    live.queue(pack_labels([Label(farm[0], "erase", time=live.clock)], [0], "labels"))
    live.update_archive()
    assert not patterns()


def test_a_rings_one_address_holds_neither_its_neighbours_nor_a_buyer(tmp_path):
    live = InProcess(tmp_path)

    def review(**fields):
        return live.decoded([{"user_id": "new", "item_id": "s3-1", "rating": 5, **fields}])

    farm = review(ip="81.2.69.142")
    known = {name: farm.digest(name).tolist() for name in ("ip", "network")}
    pattern = Pattern("ring", 30, HIGH, keys_of(["s3-1"]).tolist(), [], known)
    patterns = Patterns(Watchlist([pattern]))
    assert [r.figures["fields"] for r in patterns.reasons(farm, HIGH, True)] == [["ip"]]
    assert not patterns.reasons(review(ip="81.2.69.7"), HIGH, True)
    assert not patterns.reasons(review(ip="81.2.69.142", verified=True), HIGH, True)
    known["ip"].append(1)
    assert patterns.reasons(review(ip="81.2.69.7"), HIGH, True)


def test_retention_drops_old_sightings(tmp_path):
    _, live, farm = with_farm(tmp_path, partitions=1)
    rows = np.zeros(1, ForgetFrame.ROW)
    rows["until"] = START + 200 * DAY
    live.queue(ForgetFrame(data=rows.tobytes(), is_erasure=False))
    live.run()
    assert set(sighted(live)["user"]) == set(keys_of(farm))


def test_where_frames_are_cut_changes_nothing(tmp_path):
    market = Market(100)
    market.crowd("farm", 30, SHOP, [5], device_id="one", **FARM)
    fresh = InProcess(tmp_path / "fresh", partitions=1)
    (items,), (users,) = fresh.partitions.values()
    raters = items.step([fresh.decoded(in_order(market))]).frames
    (whole,) = (frame for frame in users.step(raters).frames if isinstance(frame, SightingFrame))

    def outcome(size):
        live = InProcess(tmp_path / str(size), partitions=1)
        parts = (whole.take(rows) for rows in np.array_split(np.arange(len(whole)), size))
        outputs = [live.partitions["item"][0].step([part]) for part in parts]
        return buckets(live), b"".join(f.data for output in outputs for f in output.frames)

    assert outcome(1)[1]
    assert outcome(1) == outcome(7) == outcome(len(whole))


def test_an_identifier_that_everyone_shares_has_a_bounded_record_and_links_nobody(tmp_path):
    live, random = InProcess(tmp_path), np.random.default_rng(0)
    users, items = [f"u{n}" for n in range(20_000)], [f"i{n % 50}" for n in range(20_000)]
    rows = np.zeros(len(users), RatingFrame.ROW)
    rows["key"], rows["user"], rows["time"] = keys_of(items), keys_of(users), START
    rows["rating"] = random.choice([1, 4, 5, 5], len(rows))
    digests = {"device_id": b"the same" * len(rows)}
    live.queue(
        RatingFrame(
            data=rows.tobytes(),
            item_ids=PackedIds.of(items),
            user_ids=PackedIds.of(users),
            digests=digests,
        )
    )
    live.run()
    assert len(sighted(live)) == MOST_KEPT
    assert not linked(live)


def test_ratings_without_identifiers_leave_no_trace(tmp_path):
    live, plain = InProcess(tmp_path), ("user_id", "item_id", "rating", "timestamp", "seller_id")
    live.send_rows({name: row[name] for name in plain} for row in in_order(Market(20)))
    assert not any(part.header.custom for part in live.partitions["item"])
    assert not len(sighted(live))
