"""The search for rings: accounts that rate the same items the same way."""
