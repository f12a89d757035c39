"""`shillwatch doctor`: checks what a worker needs, and changes none of it."""
