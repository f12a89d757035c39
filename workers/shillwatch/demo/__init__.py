"""`make demo`: the real worker on a simulated platform that comes under attack."""
