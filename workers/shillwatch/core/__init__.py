"""What every layer shares: events, labels, fields and errors."""
