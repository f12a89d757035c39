"""Kafka records become frames of checked ratings and labels."""
