"""A whole deployment in one process: partitions, frames and an archive, but no Kafka or Redis."""

import asyncio
import copy
import json
import random
from types import SimpleNamespace

import numpy as np

from shillwatch.archive import generations
from shillwatch.archive.archive import Archive, Manifest
from shillwatch.archive.folder import Folder
from shillwatch.archive.writer import Archiver
from shillwatch.batch.changed_keys import ChangedKeys
from shillwatch.batch.jobs import delivery_of
from shillwatch.config import Settings
from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.agents import AGENTS, RECEIVER, agent_for
from shillwatch.engine.frame_codec import decode, route
from shillwatch.engine.frames import ErasedFrame, ForgetFrame, RatingFrame, SnapshotFrame
from shillwatch.engine.local.driver import LocalPartition
from shillwatch.engine.tuning import Tuning
from shillwatch.intake.records.framing import Decoding
from shillwatch.intake.records.packing import pack_records
from shillwatch.scoring.archive_snapshot import snapshot_of
from shillwatch.scoring.generation import score
from shillwatch_models.core.dataset import keys_of

NOW = 1_800_000_000.0


def change(user, item, rating=1, time=None, *, review=None, database=False, flags=0):
    """One row of a RatingFrame. Without a `time` it gets its record's, as in intake."""
    return locals()


class _Store:
    """Reads a partition as a PartitionStore does."""

    def __init__(self, partition):
        self._partition = partition

    async def read(self):
        return SimpleNamespace(header=copy.deepcopy(self._partition.header))

    async def load(self, table, keys):
        return self._partition.stored[table].get(keys.tolist())


class InProcess:
    def __init__(self, folder, partitions=3, seed=0):
        """`seed` decides where frames are cut, and in which order the partitions step."""
        self.settings = Settings(partitions=partitions)
        self.clock = NOW
        self.identifier_key = "a secret that is long enough, surely"
        self.events = {agent: [] for agent in AGENTS}
        self.verdicts = []
        self.left_out = None
        self.partitions = {
            agent: [LocalPartition(agent_for(self.settings, agent, n)) for n in range(partitions)]
            for agent in AGENTS
        }
        self.archive = Archive(Folder(str(folder)), Manifest.blank("test", "1:5", "", partitions))
        self._archiver = Archiver(self.archive)
        self._inboxes = {(agent, n): [] for agent in AGENTS for n in range(partitions)}
        self._chance = random.Random(seed)
        self._position = 0

    def send(self, changes):
        """Each record enters a second after the one before."""
        changes = list(changes)
        while changes:
            count = self._chance.choice([1, 7, 60, 5000])
            self.queue(self.frame_of(changes[:count]))
            changes = changes[count:]
        self.run()

    def send_rows(self, rows):
        """JSON records with optional fields, through the worker's own decoder."""
        rows = list(rows)
        while rows:
            count = self._chance.choice([1, 7, 60, 5000])
            self.queue(self.decoded(rows[:count]))
            rows = rows[count:]
            self.run()

    def decoded(self, rows):
        records = []
        for row in rows:
            self.clock, self._position = self.clock + 1, self._position + 1
            value, sent = json.dumps(row).encode(), int(self.clock * 1000)
            fields = {"key": None, "headers": (), "offset": self._position}
            records.append(SimpleNamespace(value=value, timestamp=sent, **fields))
        settings = Settings(identifier_key=self.identifier_key)
        decoded = Decoding(settings, None).decoder.decode(records)
        assert not decoded.rejected
        return pack_records(decoded, sender="records")

    def frame_of(self, changes):
        rows = np.zeros(len(changes), RatingFrame.ROW)
        users, items = ([each[name] for each in changes] for name in ("user", "item"))
        rows["key"], rows["user"] = keys_of(items), keys_of(users)
        for row, each in zip(rows, changes, strict=True):
            self.clock, self._position = self.clock + 1, self._position + 1
            row["sent"] = row["changed"] = self.clock
            row["position"], row["flags"] = self._position, each["flags"]
            row["rating"], row["time"] = each["rating"], each["time"] or self.clock
            if each["review"] is not None:
                row["row_key"] = keys_of([str(each["review"])])[0]
                row["source_row"] = keys_of([f'{{"id":{each["review"]}}}'])[0] * each["database"]
        return RatingFrame(
            data=rows.tobytes(),
            sender="source",
            item_ids=PackedIds.of(items),
            user_ids=PackedIds.of(users),
        )

    def queue(self, frame, agent="item"):
        self._queue(agent, route(frame, self.settings.partitions))

    def run(self):
        while waiting := [name for name, inbox in self._inboxes.items() if inbox]:
            agent, partition = name = self._chance.choice(waiting)
            count = self._chance.choice([1, 3, 100])
            frames, self._inboxes[name] = self._inboxes[name][:count], self._inboxes[name][count:]
            output = self.partitions[agent][partition].step(frames)
            self.events[agent] += output.events
            self.verdicts += output.verdicts
            for frame in output.frames:
                self.queue(frame, RECEIVER[agent])

    def update_archive(self, is_in_snapshot=False):
        erased = self._archiver.flush()
        self.queue(ForgetFrame(data=erased.ratings.tobytes(), is_in_snapshot=is_in_snapshot))
        done = [
            (partition, request["user"], request["time"])
            for request in erased.requests.to_pylist()
            for partition in range(self.settings.partitions)
        ]
        self.queue(ErasedFrame(data=np.array(done, ErasedFrame.ROW).tobytes()))
        self.run()

    def snapshot(self, shards=None):
        manifest = self.archive.manifest
        manifest.snapshot += 1
        self.queue(SnapshotFrame.for_all(self.settings.partitions, number=manifest.snapshot))
        self.update_archive(is_in_snapshot=True)
        return snapshot_of(self.archive, self.clock, shards=shards)

    def generation(self, snapshot=None, *, changed_only=True, agents=AGENTS):
        """Score a snapshot, by default a new one, and deliver the result to these agents."""
        snapshot = snapshot or self.snapshot()
        self.archive.manifest.generation += 1
        generation = score(snapshot, self.archive.manifest.generation, Tuning())
        delivery = delivery_of(snapshot, generation, self.settings)
        stores = {agent: list(map(_Store, own)) for agent, own in self.partitions.items()}
        changed = ChangedKeys(self.settings, stores)
        can_compare = changed_only and not any(self._inboxes.values())
        for agent, whole in delivery.records():
            records = asyncio.run(changed.among(agent, whole)) if can_compare else whole
            self._queue(agent, records if agent in agents else [])
        self.left_out = changed.left_out
        generations.note_release(self.archive, delivery)
        self.run()
        return generation

    def record(self, agent, its_id):
        key = keys_of([its_id])
        return next(self.partitions[agent][int(key[0]) % self.settings.partitions].describe(key))

    def item(self, item_id):
        return self.record("item", item_id)

    def user(self, user_id):
        return self.record("user", user_id)

    def _queue(self, agent, records):
        for partition, value in records:
            self._inboxes[agent, partition].append(frame := decode(value, "a test"))
            if agent == "item":
                self._archiver.add(partition, frame)
