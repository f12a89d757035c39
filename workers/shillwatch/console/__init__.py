"""What people and programs read over HTTP: the review console and `/v1`."""
