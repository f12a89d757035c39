"""How every part of shillwatch reaches Kafka."""
