"""Apache Kafka and Redis on loopback, without Docker. Needs only the standard library."""
