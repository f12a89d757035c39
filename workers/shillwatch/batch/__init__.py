"""The archive, and the job that scores it as one numbered generation."""
