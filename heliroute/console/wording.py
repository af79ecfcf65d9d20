"""The library's messages name command-line options. These are the same messages for the page."""

import re

_REWORDED = (
    (r"^--(?:at|until): ", ""),
    (r"^--(?:sent-to|free-at): |^The (?:tip's )?place: ", ""),
    (r"^--until (\S+) is not", r"The end, \1, is not"),
    (r"^--fuel (\S+) can't", r"\1 minutes of fuel can't"),
    (r"report that first, with --free-at and --fuel", "first report it free, with its fuel"),
    (r"Check --fuel", "Check the fuel"),
    (r"(?<=and )--at\b", "the time"),
    (r"Give --at HH:MM", "Give a time"),
    (r"(?<=it )--(grounded|serviceable)\b", r"\1"),
)


def for_the_page(message: str) -> str:
    for pattern, replacement in _REWORDED:
        message = re.sub(pattern, replacement, message)
    return message
