"""Drives both agents in one process, for `scan` and for warming up."""
