"""shillwatch catches rating fraud. Its modules are internal: see docs/interface.md."""
