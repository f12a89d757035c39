"""What the batch process does, under the batch lock. Each job returns a line for a person."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterable
from itertools import chain
from typing import TYPE_CHECKING

from shillwatch.archive import cleaned_tables, generations
from shillwatch.archive.generations import Delivery
from shillwatch.batch import breaker
from shillwatch.batch.catch_up import wait_for_agents
from shillwatch.batch.inputs import digest_of_inputs
from shillwatch.batch.lock import Lock
from shillwatch.batch.pace import Tally, pause_between
from shillwatch.batch.upkeep import Upkeep
from shillwatch.broker.frame_producer import FrameProducer
from shillwatch.config import Settings
from shillwatch.config.logs import log
from shillwatch.engine.frame_codec import route
from shillwatch.engine.frames import Frame
from shillwatch.engine.tuning import Tuning
from shillwatch.scoring.archive_snapshot import snapshot_of
from shillwatch.scoring.runners.choice import runner_for
from shillwatch.scoring.snapshot import Snapshot
from shillwatch.services import Services
from shillwatch_models.core.runner import Runner

if TYPE_CHECKING:
    from shillwatch.scoring.generation import Generation


class Jobs:
    def __init__(self, services: Services, lock: Lock, producer: FrameProducer) -> None:
        self._services = services
        self._settings = services.settings
        self._archive = services.archive
        self._lock = lock
        self._producer = producer
        self._upkeep = Upkeep(services, lock, producer)

    async def archive(self) -> str:
        """Bring the archive up to date, apply the retention limits, and refill an empty ledger."""
        archive, started = self._archive, time.time()
        await self._upkeep.read_inbox()
        await self._upkeep.apply_retention(started)
        await self._upkeep.refill_ledger()
        await self._services.batch.note(archived=started)
        if archive.manifest.held:
            await asyncio.to_thread(self._upkeep.trim_cleaned_tables)
        return f"The archive holds {sum(file.rows for file in archive.files('ratings')):,} rows."

    async def generation(self, force: bool = False) -> str:
        """Score the archive and send the result to the agents, unless the breaker holds it."""
        archive, started = self._archive, time.time()
        await self.archive()
        if archive.manifest.held:
            return f"Generation {archive.manifest.held} is still held back. {breaker.WHAT_NEXT}"
        last = await self._services.batch.read()
        if not force and last.inputs == digest_of_inputs(archive, self._settings, time.time()):
            if last.trimmed != last.generation:
                await asyncio.to_thread(self._upkeep.trim_cleaned_tables)
            await self._services.batch.note(succeeded=time.time(), trimmed=last.generation)
            return f"Nothing has changed since generation {last.generation}, so it stands."
        await self._upkeep.take_snapshot()
        async with runner_for(self._settings, archive.folder) as runner:
            return await self._generate(runner, started)

    async def forced_generation(self) -> str:
        return await self.generation(force=True)

    async def _generate(self, runner: Runner, started: float) -> str:
        # The other jobs need none of the models.
        from shillwatch.scoring.cleaned import write_cleaned_parquet
        from shillwatch.scoring.generation import score

        archive, settings, batch = self._archive, self._settings, self._services.batch
        snapshot = await asyncio.to_thread(snapshot_of, archive, started, runner)
        if snapshot is None:
            await asyncio.to_thread(self._upkeep.trim_cleaned_tables)
            await batch.note(succeeded=time.time())
            return "There are no ratings to score yet."
        number = max(archive.manifest.generation, (await batch.read()).generation) + 1
        generation = await asyncio.to_thread(score, snapshot, number, Tuning.of(settings))
        delivery = await asyncio.to_thread(delivery_of, snapshot, generation, settings)

        # The number is stored before any row is sent, so that no two results can share it.
        archive.manifest.generation = number
        dataset = snapshot.dataset
        if reason := await breaker.reason_to_hold(self._services, delivery, dataset.n_users):
            generations.hold(archive, delivery)
            await self._lock.commit(archive)
            log.warning("the circuit breaker is open", generation=number, cause=reason)
            return f"Generation {number} is held back: {reason}. {breaker.WHAT_NEXT}"
        await self._lock.commit(archive)
        left_out = await self._deliver(delivery)

        if settings.cleaned_generations:
            folder, table = archive.folder, cleaned_tables.name_of(number)
            await asyncio.to_thread(
                write_cleaned_parquet,
                folder.filesystem,
                folder.path(table),
                snapshot,
                generation,
                0,
            )
        cleaned_tables.prune(archive.folder, settings.cleaned_generations)
        now, inputs = time.time(), digest_of_inputs(archive, settings, started)
        await batch.note(succeeded=now, duration=now - started, generation=number, inputs=inputs)
        unchanged = f" {left_out['user']:,} users and {left_out['item']:,} items were unchanged."
        return (
            f"Generation {number} scored {dataset.n_ratings:,} ratings by {dataset.n_users:,} "
            f"users of {dataset.n_items:,} items in {now - started:.1f} s."
        ) + unchanged * bool(left_out.total())

    async def release(self) -> str:
        """Send the generation that the breaker holds."""
        # This takes users who were erased since out of it. The agents add all else that came later.
        await self._upkeep.read_inbox()
        delivery = generations.held(self._archive)
        number = delivery.number
        await self._deliver(delivery)
        await self._services.batch.note(succeeded=time.time(), generation=number)
        return f"Generation {number} is released."

    async def drop(self) -> str:
        """Discard the generation that the breaker holds."""
        number = generations.held_number(self._archive)
        generations.drop(self._archive)
        await self._lock.commit(self._archive)
        return f"Generation {number} is dropped."

    async def _deliver(self, delivery: Delivery) -> Counter[str]:
        """Return how many keys were left out as unchanged, by agent."""
        # The other jobs need none of the agents' kernels.
        from shillwatch.batch.changed_keys import ChangedKeys

        services = self._services
        changed = ChangedKeys(self._settings, {a: services.stores(a) for a in delivery.frames})
        # Records that are behind say nothing of what the generation will find when it arrives.
        before, can_compare = await Tally.of(services), await wait_for_agents(services)
        for agent, whole in delivery.records():
            records = await changed.among(agent, whole) if can_compare else whole
            waves = len(delivery.frames[agent]) * (len(records) / self._settings.partitions + 1)
            pause = pause_between(waves, before, await Tally.of(services))
            await self._producer.send(services.names.inbox(agent), records, pause)
        generations.note_release(self._archive, delivery)
        await self._lock.commit(self._archive)
        return changed.left_out


def delivery_of(snapshot: Snapshot, generation: "Generation", settings: Settings) -> Delivery:
    """A generation's frames and cases, encoded so that they can be sent now or held."""
    from shillwatch.scoring.cases.building import build_casebook
    from shillwatch.scoring.ratings import rating_frames

    frames: dict[str, Iterable[Frame]] = {
        "item": chain(rating_frames(snapshot, generation), [generation.items]),
        "user": generation.users.frames(),
    }
    return Delivery(
        number=generation.users.generation,
        frames={
            agent: [generations.packed(route(frame, settings.partitions)) for frame in its_frames]
            for agent, its_frames in frames.items()
        },
        accused=snapshot.dataset.user_keys[generation.suspect | generation.malicious].tobytes(),
        memory=generation.memory,
        cases=build_casebook(snapshot, generation, Tuning.of(settings)).encode(),
    )
