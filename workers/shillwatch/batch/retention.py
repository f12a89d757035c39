"""The optional limits on how long ratings and idle users are kept."""

import numpy as np
import pyarrow as pa

from shillwatch.batch.archive import Archive
from shillwatch.batch.breaker import accused_keys
from shillwatch.batch.history import standing_labels
from shillwatch.batch.retirement import retire_from_items, retire_from_users, take_out
from shillwatch.batch.tables import RETIRED_USERS
from shillwatch.intake.labels import Label
from shillwatch_models.dataset import keys_of

DAY = 86_400.0


def drop_old_ratings(archive: Archive, days: float, now: float) -> None:
    old = take_out(archive, lambda rows: rows["sent"].to_numpy() < now - days * DAY, ["sent"])
    retire_from_items(archive, old)
    retire_from_users(archive, old)


def idle_users(archive: Archive, days: float, now: float) -> list[Label]:
    """Erasures for them. An accused or labelled user stays: lying idle must clear no one."""
    columns = pa.schema([RETIRED_USERS.field(name) for name in ("user", "user_id", "sent")])
    seen = pa.concat_tables([archive.read(kind, columns) for kind in ("ratings", "retired-users")])
    last = seen.group_by(["user", "user_id"]).aggregate([("sent", "max")])
    labelled = keys_of(label.user_id for label in standing_labels(archive, now))
    kept = np.isin(last["user"].to_numpy(), np.concatenate([accused_keys(archive), labelled]))
    cutoff = now - days * DAY
    idle = last.filter(~kept & (last["sent_max"].to_numpy() < cutoff))["user_id"].to_pylist()
    return [Label(user_id, "erase", "retention", time=cutoff) for user_id in idle if user_id]
