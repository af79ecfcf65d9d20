"""Calendar dates. The order of day and month is decided from a whole column, and never guessed."""

import datetime as dt
import re
from collections.abc import Sequence
from functools import lru_cache

from heliroute.errors import InputError
from heliroute.reading.names import words

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_MONTH_NAMES = (
    "january januari januar janvier enero janner gennaio",
    "february februari februar fevrier febrero febbraio",
    "march maart mrt marz maerz mrz mars marzo marts",
    "april avril abril aprile",
    "may mei mai mayo maj maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august augustus augusti aout agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre desember dicembre",
)
_EXCEL_EPOCH = dt.date(1899, 12, 30)

Readings = dict[str, dt.date]
"""The date that a text means in each order under which it is one."""


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """The month of a name, or of its first three or more letters."""
    start = "".join(words(word))
    found = [i for i, names in enumerate(_MONTH_NAMES, 1) if any(n.startswith(start) for n in names.split())]
    return found[0] if len(found) == 1 and len(start) >= 3 else None


def _date(year: str, month: str | int, day: str) -> dt.date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        date = dt.date(century + int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None
    # Record systems write 1899-12-30, 1900-01-01, 1970-01-01 or 9999-12-31 for "no date".
    return date if dt.date(1970, 1, 1) < date < dt.date(2200, 1, 1) else None


@lru_cache(maxsize=1 << 14)
def readings(text: str) -> Readings:
    numbers = re.findall(r"[0-9]+", text)
    months = [month for word in re.findall(r"[^\W\d_]{3,}", text) if (month := month_number(word))]
    found: dict[str, dt.date | None] = {}
    if len(numbers) == 2 and months:
        # The last name, since a French or Spanish Tuesday is also "mar".
        first, last = numbers
        found = dict.fromkeys(ORDERS, _date(last, months[-1], first) or _date(first, months[-1], last))
        if len(first) == len(last) == 2:
            found["ymd"] = _date(first, months[-1], last)
    elif len(numbers) == 3 and not months:
        a, b, c = numbers
        if len(a) == 4:
            found = dict.fromkeys(ORDERS, _date(a, b, c))
        else:
            found = {"dmy": _date(c, b, a), "mdy": _date(c, a, b), "ymd": _date(a, b, c)}
    elif re.fullmatch(r"[0-9]{7,8}", text):
        digits = text.zfill(8)
        year_first = _date(digits[:4], digits[4:6], digits[6:])
        return (
            dict.fromkeys(ORDERS, year_first)
            if year_first
            else readings(f"{digits[:2]}-{digits[2:4]}-{digits[4:]}")
        )
    elif re.fullmatch(r"[2-7][0-9]{4}", text):
        found = dict.fromkeys(ORDERS, _EXCEL_EPOCH + dt.timedelta(days=int(text)))
    return {order: date for order, date in found.items() if date}


def strptime_format(date_format: str, *, times: bool = False) -> str:
    """``DD-MM-YYYY`` as ``%d-%m-%Y``, without its time unless ``times``; a format with ``%`` as it is."""
    if "%" in date_format:
        return re.sub(r"%[-#]", "%", date_format)
    codes = {"yyyy": "%Y", "jjjj": "%Y", "yy": "%y", "jj": "%y", "y": "%Y", "mmmm": "%B", "mmm": "%b"}
    codes |= {"mm": "%m", "m": "%m", "dd": "%d", "d": "%d"}
    letters, time, rest = [*re.split(r"([ t_-]*h[h24:.mis]*)", date_format.lower(), maxsplit=1), "", ""][:3]
    clock = {"hh24": "%H", "hh": "%H", "h": "%H", "mm": "%M", "mi": "%M", "ss": "%S"}
    date = re.sub("|".join(codes), lambda match: codes[match[0]], letters)
    return date + re.sub("|".join(clock), lambda match: clock[match[0]], time + rest) if times else date


def date_part(date_format: str) -> str:
    return re.split(r"[ T,]*%[HIT]", strptime_format(date_format))[0]


def order_of(date_format: str) -> str | None:
    codes = strptime_format(date_format).replace("%F", "%Y%m%d").replace("%D", "%m%d%y")
    letters = "".join(re.findall(r"%([dembByYj])", codes)).replace("j", "md").lower()
    order = letters.replace("e", "d").replace("b", "m")
    return order if order in (*ORDERS, "ydm") else None


def is_month_format(date_format: str | None) -> bool:
    """Whether a format, such as ``%Y-%m``, has a year and a month and nothing else."""
    codes = "".join(re.findall(r"%(.)", strptime_format(date_format or "")))
    return codes.lower().replace("b", "m") in ("ym", "my")


def parse_dates(
    texts: Sequence[str], date_format: str | None, where: str, setting: str
) -> tuple[list[dt.date | None], str | None]:
    """The dates of a column's distinct texts, and the order of their parts if that had to be decided.

    A format is tried as written. Texts in another spelling are still read, in the format's order.
    """
    options = {text: readings(text) for text in texts}
    if date_format:
        _refuse_other_order(options, date_format, f"{where} contradicts {setting}")
        return [_formatted(text, options[text], date_format) for text in texts], None
    telling = {text: found for text, found in options.items() if _tells_order(found)}
    order = _decide(telling, where, setting) if telling else "dmy"
    _refuse_half_converted(options, telling, where)
    return [options[text].get(order) for text in texts], ORDERS[order] if telling else None


def _tells_order(found: Readings) -> bool:
    return bool(found) and (len(found) < len(ORDERS) or len(set(found.values())) > 1)


def _only_as(options: dict[str, Readings], order: str) -> list[str]:
    """The texts that are dates in this order, but not with day and month exchanged."""
    other = {"dmy": "mdy", "mdy": "dmy"}[order]
    return sorted(text for text, found in options.items() if order in found and other not in found)


def _refuse_other_order(options: dict[str, Readings], date_format: str, complaint: str) -> None:
    """Rejecting only the impossible dates of such a file would leave its other rows on wrong days."""
    for order, other in (("dmy", "mdy"), ("mdy", "dmy")):
        if (
            order_of(date_format) == order
            and len(against := _only_as(options, other)) >= 3
            and not _only_as(options, order)
        ):
            raise InputError(
                f"{complaint} = {date_format!r}: dates such as {against[0]} are {ORDERS[other]}. "
                "Correct or remove the setting, or save this file with dates as YYYY-MM-DD."
            )


def _formatted(text: str, found: Readings, date_format: str) -> dt.date | None:
    for pattern in (date_part(date_format), strptime_format(date_format)):
        try:
            date = dt.datetime.strptime(text, pattern).date()
        except (ValueError, re.error):
            continue
        if checked := _date(str(date.year), date.month, str(date.day)):
            return checked
    if order_of(date_format) == "ydm":
        return None if _tells_order(found) else found.get("ymd")
    return found.get(order_of(date_format) or "")


def _decide(options: dict[str, Readings], where: str, setting: str) -> str:
    dates = {order: [found[order] for found in options.values() if order in found] for order in ORDERS}
    remedy = f'Set {setting} to "%d-%m-%Y" (day first) or "%m/%d/%Y" (month first)'
    if _year_first(options, dates, where, setting):
        return "ymd"
    day_first, month_first = _only_as(options, "dmy"), _only_as(options, "mdy")
    fewer, more = sorted((len(day_first), len(month_first)))
    if fewer > more / 20:
        raise InputError(
            f"{where} mixes day-first dates ({day_first[0]}) with month-first ones ({month_first[0]}). "
            f"{remedy}, or export the file again."
        )
    if not more and dates["dmy"] != dates["mdy"]:
        example = min(text for text, found in options.items() if found.get("dmy") != found.get("mdy"))
        raise InputError(
            f"{where} is ambiguous: no date shows whether {example} starts with the day or month. {remedy}."
        )
    return "mdy" if len(month_first) > len(day_first) else "dmy"


def _year_first(
    options: dict[str, Readings], dates: dict[str, list[dt.date]], where: str, setting: str
) -> bool:
    """Whether two-digit years come first. Days misread as years scatter a file over decades."""
    rival = max(dates["dmy"], dates["mdy"], key=len)
    if len(dates["ymd"]) < 0.9 * len(rival) or len(rival) < 0.9 * len(dates["ymd"]):
        return len(dates["ymd"]) > len(rival)
    year_first, year_last = ((max(found) - min(found)).days for found in (dates["ymd"], rival))
    if year_first > 2 * year_last:
        return False
    if year_last > 4 * year_first and len(options) >= 5:
        return True
    example = min(options)
    if dates["ymd"] != rival and (year_last > 2 * year_first or re.fullmatch(r"\d\d-\d\d-\d\d", example)):
        raise InputError(
            f"{where} is ambiguous: {example} may start with the year, day or month. "
            f'Set {setting}, such as "%d-%m-%y" or "%y-%m-%d".'
        )
    return False


def _refuse_half_converted(options: dict[str, Readings], telling: dict[str, Readings], where: str) -> None:
    """A spreadsheet in another locale swaps day and month where it can, and leaves the rest as text."""
    converted = [found["ymd"] for text, found in options.items() if found and text not in telling]
    converted = [date for date in converted if date.day != date.month]
    if (
        min(len(converted), len(telling)) >= 8
        and all(date.day <= 12 for date in converted)
        and not any("dmy" in found and "mdy" in found for found in telling.values())
    ):
        raise InputError(
            f"{where} has real dates up to the 12th of each month and text after it, so a spreadsheet has "
            "probably swapped day and month. Use the original export."
        )
