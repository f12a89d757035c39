"""The checkout's own uv, lock file and virtual environment. Needs only the standard library."""
