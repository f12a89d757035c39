"""Evidence against accounts, one signal per file. `catalogue.py` lists them."""
