"""Which ratings count, after edits, repeats and deletes. The stream, the batch and `scan` agree."""
