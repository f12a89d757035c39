"""The item agent: each item's means and incidents."""
