"""The bits of a rating row's `flags`. They are stored, so none may change its meaning."""

DELETED = 1
"""The row withdraws a rating."""
IMPORTED = 2
"""History, from `backfill` or a database's snapshot. It causes no live event or incident."""
INSERTED = 4
"""A database row's first version, so no other item can hold a rating with its key."""
UPDATED = 8
"""An older database row that was touched. If its rating is new here, that rating is history.

With DELETED, the rating has moved to another user or item, and was not withdrawn.
"""
COPY = 16
"""Another partition owns the row. This one only lets go of what it holds under the row's key."""
REFILL = 32
"""From the archive, for a ledger that lacks it. The live counts include it already."""
