"""Joins a generation's cases with current records, and takes reviewers' decisions."""
