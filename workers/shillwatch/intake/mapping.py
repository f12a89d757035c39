"""Where each of a rating's fields is found in a platform's own records."""

FIELDS = ("user_id", "item_id", "rating", "timestamp", "event_id", "deleted")
