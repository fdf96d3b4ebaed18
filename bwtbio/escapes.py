"""Keeps users' text as text, in a terminal or a table."""

from bwtbio.urls import without_secrets


def printable(text: str) -> str:
    """`text` on one line, with control characters and undecodable bytes spelled out, and no URL's secrets.

    Names come from users and from archives, and must not steer a terminal or break a line.
    """
    return "".join(
        letter if letter.isprintable() else ascii(letter)[1:-1] for letter in without_secrets(text)
    )
