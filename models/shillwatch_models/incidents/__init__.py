"""Review bombs and pushes on one item: the live detector, and its replay in batch."""
