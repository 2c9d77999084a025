"""Showing text that came from a user's file."""


def printable(text: str, stand_in: str = "?") -> str:
    """The text without control characters, which could drive a terminal or disguise a verdict."""
    return "".join(char if char.isprintable() else stand_in for char in text)
