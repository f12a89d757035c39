"""The per-account signals that run on each rating, and the rules that give a verdict."""
