"""The per-account checks that run on each rating, and the rules that give a verdict."""
