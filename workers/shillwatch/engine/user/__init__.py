"""The user agent: each account's checks and verdict."""
