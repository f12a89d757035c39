"""The optional limits on how long ratings and idle users are kept."""

import numpy as np

from shillwatch.archive.archive import Archive
from shillwatch.archive.generations import accused_keys
from shillwatch.archive.labels import labels_in_force
from shillwatch.archive.retirement import Retirement, take_out, user_totals
from shillwatch.archive.tables import RETIRED_USERS
from shillwatch.core.labels import Label
from shillwatch_models.core.arrays import Records
from shillwatch_models.core.dataset import keys_of
from shillwatch_models.core.durations import DAY


def drop_old_ratings(archive: Archive, days: float, now: float) -> Records:
    """Return the rows of a ForgetFrame."""
    retirement, cutoff = Retirement(archive), now - days * DAY
    take_out(archive, lambda rows: rows["sent"].to_numpy() < cutoff, ["sent"], retirement.from_both)
    return retirement.finish()


def idle_users(archive: Archive, days: float, now: float) -> list[Label]:
    """Erasures for them. An accused or labelled user stays: lying idle must clear no one."""
    seen = user_totals()
    for file in archive.files("ratings") + archive.files("retired-users"):
        seen.add(archive.folder.read_table(file.name, RETIRED_USERS.names))
    last = seen.table()
    labelled = keys_of(label.user_id for label in labels_in_force(archive, now))
    kept = np.isin(last["user"].to_numpy(), np.concatenate([accused_keys(archive), labelled]))
    cutoff = now - days * DAY
    idle = last.filter(~kept & (last["sent"].to_numpy() < cutoff))["user_id"].to_pylist()
    return [Label(user_id, "erase", "retention", time=cutoff) for user_id in idle if user_id]
