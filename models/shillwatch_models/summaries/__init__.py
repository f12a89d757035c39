"""Summaries of a dataset that several signals share."""
