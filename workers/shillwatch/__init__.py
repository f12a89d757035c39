"""shillwatch catches rating fraud. Its public surface is the command line and its events."""
