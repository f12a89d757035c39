"""Arrays, the rating scale, `Dataset`, and the statistics that every method starts from."""
