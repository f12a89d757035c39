"""Evidence against accounts, one signal per file. `detectors.py` lists them."""
