"""Measure `scan` on real platforms' ratings, for docs/evidence/platforms.md."""
