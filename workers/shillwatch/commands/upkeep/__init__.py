"""What an operator does to a deployment: backfill, erase, replay dead letters, rebuild."""
