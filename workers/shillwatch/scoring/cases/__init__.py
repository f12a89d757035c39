"""Extracts a generation's cases: what a person needs to judge each one."""
