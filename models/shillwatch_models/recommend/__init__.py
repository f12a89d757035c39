"""Collaborative filtering from the papers, and the cleaning of its training ratings."""
