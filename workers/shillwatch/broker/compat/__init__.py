"""Every use of a library's private parts. Check these when upgrading aiokafka, Faust or
redis-py."""
