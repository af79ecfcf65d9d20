"""Turns one METAR or TAF into periods with their conditions."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

from heliroute.weather.groups import Conditions, read_groups

HOUR, DAY = 3600, 86_400
TEMPORARY = ("TEMPO", "PROB")
"""The changes that lie over the prevailing conditions, and do not replace them."""
REASONS = ("not_a_report", "nil", "bad_time", "bad_period", "no_weather", "bad_row")

_HEADING = re.compile(
    r"(?P<before>(?:(?:METAR|SPECI|TAF|AMD|COR|RTD) )*)(?P<station>[A-Z][A-Z0-9]{3}) "
    r"(?P<after>(?:(?:AMD|COR) )?)(?:(?P<issued>\d{6})Z?(?: |$))?"
    r"(?P<own>(?:(?:AMD|COR|CC[A-Z]|AUTO|RTD) )*)(?P<valid>\d{4}/\d{4})?"
)
_END_OF_OBSERVATION = re.compile(
    r" (?:M?\d\d/(?:M?\d\d|//)? |[QA](?:\d{4}|////) |RMK|NOSIG|TEMPO|BECMG|INTER|FCST|FM\d|PROB\d"
    r"|(?:BLACK)?(?:BLU|WHT|GRN|YLO|AMB|RED))"
)
"""Temperature or pressure. Where both are missing: a remark, a trend or a military colour state."""
_NOTE = re.compile(r" (?:AMD|COR|LAST|NE?XT|AFT|LIMITED|WND)\b.*")
"""Plain words at the end of a military TAF's group. Their times would read as visibilities."""
_CHANGE = re.compile(r" (FM(?= ?\d)|BECMG|BEC(?= )|PROB ?\d\d(?: TEMPO| INTER| BECMG)?|TEMPO|INTER) ?")
_PERIOD = re.compile(r"(\d\d)(\d\d) ?/ ?(\d\d)(\d\d)Z?(?: |$)")
_MOMENT = re.compile(r"(\d\d)(\d\d)(\d\d)Z?(?: |$)")
_LONGEST_FORECAST = 54 * HOUR
_YEAR_2200 = 7_258_118_400


class RejectedError(Exception):
    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Period(NamedTuple):
    starts_at: int
    ends_at: int | None
    """None for an observation, which holds until the next."""
    change: str | None
    conditions: Conditions


class Report(NamedTuple):
    station: str
    issued_at: int
    is_forecast: bool
    is_amended: bool
    periods: list[Period]


def written_time(text: str) -> tuple[str, int, int] | None:
    """A report's station, its day of the month and its seconds past midnight UTC, if it has them."""
    heading = _HEADING.match(text)
    if not heading or not (heading["issued"] or heading["valid"]):
        return None
    digits = heading["issued"] or heading["valid"][:4] + "00"
    return heading["station"], int(digits[:2]), HOUR * int(digits[2:4]) + 60 * int(digits[4:])


def nearest_moment(day: int, seconds: int, near: int, latest: float = float("inf")) -> int:
    """The moment on that day of a month that is nearest to ``near``, and not after ``latest``."""
    moments = [midnight + seconds for midnight in _midnights(day, near // DAY)]
    if not moments or seconds > DAY:
        raise RejectedError("bad_time", f"There is no day {day} with hour {seconds // HOUR}.")
    return min(moments, key=lambda moment: (moment > latest, abs(moment - near)))


@lru_cache(maxsize=4096)
def _midnights(day: int, near_day: int) -> list[int]:
    epoch = dt.date(1970, 1, 1)
    days = range(near_day - 62, near_day + 32)
    return [DAY * number for number in days if (epoch + dt.timedelta(days=number)).day == day]


def decode(text: str, near: int) -> Report:
    """``text`` is one report in capitals, with single spaces. ``near`` gives it its month and year."""
    heading = _HEADING.match(text)
    body = f" {text[heading.end() :].strip()} ".replace(" KT ", "KT ") if heading else ""
    if body.startswith(" NIL "):
        raise RejectedError("nil", "The station made no report.")
    if not heading or not (written := written_time(text)):
        raise RejectedError(
            "not_a_report", "It does not start with a station and a time, as EHAM 011225Z does."
        )
    if not 0 < near < _YEAR_2200:
        raise RejectedError("bad_time", "The date that is given with it is not between 1970 and 2200.")
    issued = nearest_moment(*written[1:], near)
    if int((heading["issued"] or "00")[-2:]) > 59:
        raise RejectedError("bad_time", f"{heading['issued']}Z is no day, hour and minute.")
    if abs(issued - near) > DAY:
        raise RejectedError(
            "bad_time", "Its day and time are over a day from the date that is given with it."
        )
    is_amended = bool(re.search("AMD|COR|CC", heading["before"] + heading["after"] + heading["own"]))
    if heading["valid"]:
        # A forecast without a time of its own was issued when it was stamped, or else when it begins.
        issued = issued if heading["issued"] else near
        return Report(written[0], issued, True, is_amended, _forecast(heading["valid"], body, issued))
    if "TAF" in heading["before"] and body.startswith(" CNL "):
        periods = [Period(issued, issued + _LONGEST_FORECAST, "CNL", Conditions())]
        return Report(written[0], issued, True, True, periods)
    if "TAF" in heading["before"] or re.match(r" \d{4}/\d| \d{6} ", body):
        raise RejectedError("bad_period", "It does not say when it is valid, as 0112/0218 does.")
    end = _END_OF_OBSERVATION.search(body)
    conditions = read_groups(body[: end.start() if end else None].split())
    if conditions == Conditions() and not end and "//" not in body:
        raise RejectedError("no_weather", "It has no wind, visibility, cloud, temperature or pressure.")
    return Report(written[0], issued, False, is_amended, [Period(issued, None, None, conditions)])


def _forecast(validity: str, body: str, issued: int) -> list[Period]:
    """The prevailing periods, which follow each other, and then the temporary ones that lie over them."""
    start, end, _ = _period(validity, issued)
    if not (0 < end - start <= _LONGEST_FORECAST and abs(start - issued) <= _LONGEST_FORECAST):
        raise RejectedError("bad_period", f"{validity} is no period that a forecast of that time can have.")
    if body.startswith(" CNL "):
        return [Period(start, end, "CNL", Conditions())]
    first, *changes = (_NOTE.sub("", part) for part in _CHANGE.split(body.partition(" RMK")[0]))
    base = read_groups(first.split())
    if base == Conditions():
        raise RejectedError("no_weather", "It begins with no wind, visibility or cloud.")
    lasting, temporary = [], []
    for word, groups in zip(changes[::2], changes[1::2], strict=True):
        if word == "FM":
            if not (moment := _MOMENT.match(groups)):
                raise RejectedError("bad_period", f"FM{groups[:8].strip()} is no day, hour and minute.")
            opens = closes = nearest_moment(
                int(moment[1]), HOUR * int(moment[2]) + 60 * int(moment[3]), start
            )
            groups = groups[moment.end() :]
        elif word.startswith("BEC") or _PERIOD.match(groups):
            opens, closes, groups = _period(groups, start)
        else:  # it only warns, so a slip in its period need not cost the whole forecast
            opens, closes, groups = start, end, re.sub(r"^[\d/]{5,}", "", groups)
        if word == "FM" or word.startswith("BEC"):
            if not start - DAY <= opens <= closes <= end + DAY:
                raise RejectedError("bad_period", f"A {word} group lies outside the period {validity}.")
            lasting.append(
                Period(opens, closes, "FM" if word == "FM" else "BECMG", read_groups(groups.split()))
            )
        else:
            until = end if closes <= opens or word.endswith("BECMG") else closes
            kind = "PROB" if word.startswith("PROB") else "TEMPO"
            temporary.append(Period(opens, until, kind, read_groups(groups.split())))
    prevailing = _prevailing(start, end, base, lasting)
    return prevailing + [
        Period(opens, closes, over.change, under.conditions.changed_by(over.conditions))
        for over in temporary
        for under in prevailing
        if (opens := max(over.starts_at, under.starts_at))
        < (closes := min(over.ends_at or end, under.ends_at or end))
    ]


def _period(text: str, near: int) -> tuple[int, int, str]:
    """The period at the start of a text, and the rest of that text."""
    if not (period := _PERIOD.match(text)):
        raise RejectedError("bad_period", f"{text[:12].strip()!r} is no period such as 0112/0114.")
    first_day, first_hour, last_day, last_hour = map(int, period.groups())
    start = nearest_moment(first_day, HOUR * first_hour, near)
    return start, nearest_moment(last_day, HOUR * last_hour, start), text[period.end() :]


def _prevailing(start: int, end: int, base: Conditions, changes: list[Period]) -> list[Period]:
    """FM replaces everything at once. While a BECMG is under way, the worse of before and after holds."""
    changes = sorted(changes, key=lambda change: change.starts_at)
    edges = {edge for change in changes for edge in (change.starts_at, change.ends_at or end)}
    opens = sorted({start, *(edge for edge in edges if start < edge < end)})
    periods = []
    for first, last in zip(opens, [*opens[1:], end], strict=True):
        reached, worst, word = base, base, None
        for change in (change for change in changes if change.starts_at <= first):
            word = change.change
            if word == "FM":
                reached = worst = change.conditions
                continue
            reached = reached.changed_by(change.conditions)
            is_under_way = first < (change.ends_at or end)
            worst = worst.at_worst(reached) if is_under_way else worst.changed_by(change.conditions)
        periods.append(Period(first, last, word, worst))
    return periods
