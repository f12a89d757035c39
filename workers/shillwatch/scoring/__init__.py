"""A snapshot of the ratings becomes a generation. The batch job and `scan` share it."""
