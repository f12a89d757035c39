"""The published methods that score users: SVD++ reputation, GR, DR and others."""
