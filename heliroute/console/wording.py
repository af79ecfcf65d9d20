"""The library's messages name command-line options. These are the same messages for the page and the API."""

import re

_REWORDED = (
    (r"^--(?:at|until|sent-to|free-at): |^The (?:tip's )?place: ", ""),
    (r"^--until (.+?) is not", r"The end, \1, is not"),
    (r"^--fuel (\S+) can't", r"\1 minutes of fuel can't"),
    (r"Give --at HH:MM", "Give a time"),
    (r"(?<=it )--serviceable\b", "serviceable"),
)


def for_the_page(message: str) -> str:
    for pattern, replacement in _REWORDED:
        message = re.sub(pattern, replacement, message)
    return message


def for_the_api(message: str) -> str:
    """Its keys are the options without their dashes."""
    message = re.sub(_REWORDED[0][0], "", message)
    return re.sub(
        r"`[^`]*`|(?<!\S)--([a-z-]+)", lambda found: (found[1] or "").replace("-", "_") or found[0], message
    )
