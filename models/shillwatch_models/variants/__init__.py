"""Items that are variants of one product, and share its reviews."""
