"""A count with words that agree with it."""


def counted(count: int, one: str, several: str = "") -> str:
    """`1 frame` or `2 frames`. Give `several` where an s at the end will not do: `2 frames are`."""
    return f"{count} {one if count == 1 else several or one + 's'}"
