"""`shillwatch recommend`: a user's top items, from the cleaned ratings."""
