"""Keeps users' text as text, in a terminal or a table."""


def printable(text: str) -> str:
    """`text` on one line, with control characters and undecodable bytes spelled out.

    Names come from users and from archives, and must not steer a terminal or break a line.
    """
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
