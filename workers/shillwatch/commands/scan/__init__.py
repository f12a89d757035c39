"""`shillwatch scan`: from a file to verdicts, with no service."""
