"""The signals' evidence becomes verdicts on accounts, and trusted means for items."""
