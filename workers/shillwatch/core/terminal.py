"""Users' text stays text on a terminal."""


def printable(text: str) -> str:
    """Spell out control characters, which could move the cursor or forge a line."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
