"""Ratings and labels from files, in the forms that platforms and spreadsheets save them."""

from shillwatch.intake.files.options import FileOptions
from shillwatch.intake.files.ratings import RatingsFile, RejectedRow, read_labels, read_ratings

__all__ = ["FileOptions", "RatingsFile", "RejectedRow", "read_labels", "read_ratings"]
