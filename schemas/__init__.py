"""Generates the JSON files in this folder from the code. Run `python -m schemas` after a change."""
