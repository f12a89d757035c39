"""What every layer shares: events, labels, fields, stored formats and errors."""
