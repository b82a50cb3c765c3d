"""Text that came from outside, made safe to store or to show."""


def printable(text: str, *, keep: str = "") -> str:
    """With a space in place of each control character that is not in `keep`."""
    return "".join(letter if letter.isprintable() or letter in keep else " " for letter in text)
