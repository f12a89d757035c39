"""The one decoding layer: Kafka records and files become checked ratings."""
