"""What column headings mean, in English, Dutch, German, French, Spanish and the Nordic languages."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """``OccurredOn_Date`` gives occurred, on, date."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()))


def squash(name: str) -> str:
    return "".join(words(name))


def _any_of(text: str) -> str:
    return f"(?:{'|'.join(text.split())})"


_OWNER = _any_of(
    "incidents? event crime offen[cs]e occ(?:urrence)? crash accident collision "
    "location loc geo gps point centroid centre "
    "center pleeg locatie delict block approx(?:imate)? mapped address adres"
)
_UNIT = _any_of(r"wgs(?:84)? dd deg(?:rees)? dec(?:imal)? graden rd m public \d+")
_AXIS = _any_of("coord(?:inate|inaat|inaten)?s? koord(?:inate?)? cd pos")
_PATTERNS = {
    "latitude": _any_of("lat latitude? latitudine intptlat breedte(?:graad)? breite(?:ngrad)? breddegrad"),
    "longitude": _any_of(
        "lon lng long longitude? longitudine intptlong lengte(?:graad)? la?e?nge(?:ngrad)? lengdegrad"
    ),
    "x": f"(?:rd)?{_AXIS}?{_any_of('x easting oost rechtswert')}{_AXIS}?",
    "y": f"(?:rd)?{_AXIS}?{_any_of('y northing noord hochwert')}{_AXIS}?",
    "point": _any_of(
        r"(?:the)?geom(?:etry|etrie)? wkt point punt shape location locatie position positie gps "
        r"coord(?:s|inates|inaten|onnees|enadas) koordinaten lat(?:itude)?(?:lon|lng|long|longitude) "
        r"geo(?:referenced|coded)column geolocation geopoint(?:2d)?"
    ),
    "zipcode": _any_of(
        r"zip(?:code|cd)?s?(?:plus)? post(?:al)?(?:code|cd)s?(?:gebied|cijfers)? postal pc[456]? 4pp plz "
        r"postleitzahl codepostale? codigopostal cp cap postn(?:umme)?r zcta(?:5ce)?"
    ),
    "geoid": "geoid",
    "weight": _any_of("weights? weighting gewicht(?:ing)? weging(?:sfactor)? poids peso vikt vekt"),
    "town": _any_of(
        "(?:woon)?plaats(?:naam)? town city(?:name)? place(?:name)? gemeente(?:naam)? municipality ort stadt "
        "gemeinde ville commune ciudad municipio kommune? locality"
    ),
    "year": _any_of("year yr yyyy jaar jahr annee an ano ar"),
    "month": _any_of("month mon mo maand monat mois mes manad"),
    "day": _any_of("day(?:ofmonth)? dag tag jour dia"),
    "hour": _any_of("hours?(?:ofday)? hr hh uur stunde heure hora timme"),
    "minute": _any_of("minutes? min minuut minuten minuto minut"),
    "second": _any_of("seconds? sec seconden? sekunde"),
    "meridiem": "ampm",
    "zone": _any_of("timezone tz tijdzone zeitzone utcoffset"),
}
_ROLES = {
    role: re.compile(f"{_OWNER}?{_UNIT}?{pattern}{_OWNER}?{_UNIT}*") for role, pattern in _PATTERNS.items()
}
_MENTIONS = {
    "latitude": r"\blat\b|latitud",
    "longitude": r"\b(?:lon|lng|long)\b|longitud",
    "zipcode": r"\bzip|post(?:al)? ?code|\bplz\b",
}
_ELSEWHERE = (
    r"home|resid|victim|suspect|offender|owner|driver|caller|person|mail|station|office|agency|\bend\b"
    r"|woon|slachtoffer|verdachte|dader|melder|aangever|bureau"
)

_AXIS_WORDS = (
    *(("latitude", "longitude"), ("lat", "lon"), ("lat", "long"), ("lat", "lng")),
    *(("northing", "easting"), ("northings", "eastings"), ("y", "x")),
)
_ID = r"id\b|\b(?:no|nr|num|ref|key|ccn|index)\b|number|nummer|numero|reference|case"

_DATE = _any_of("date datum fecha dato data")
_TIME = _any_of(
    "timestamp time tijdstip tijd uhrzeit zeit(?:punkt|stempel)? heure hora(?:rio)? tid(?:s?punkt)? klockslag"
)
_DATE_WORDS = frozenset(
    {"dat", "dt", "dttm", "dtm", "dtg", "ts", "when", "day", "dag", "epoch", "wanneer", "at"}
)
_TIME_WORDS = frozenset({"tm", "hour", "uur", "ora", "kl", "hhmm", "hrmn"})
_FILLERS = frozenset({"of", "on", "the", "van", "de", "der", "du", "del", "and", "en", "local", "lokaal"})
_FILLERS |= {"lokale", "utc", "gmt", "24h", "hh", "mm", "ss", "dd", "yyyy", "jjjj", "yy"}
_FILLERS |= {"24", "24hr", "24hrs", "24hour", "hr", "hrs", "military", "clock", "hhmmss", "yyyymmdd"}

OCCURRED, PLAIN, OTHER, REPORTED, LATER, UNRELATED = range(6)
"""How surely a heading names the moment at which an incident happened, best first."""
_RANKS = (
    (UNRELATED, r"birth|\bdob\b|geboorte|geburt|updat|modif|edit|export|load|extract|mutat|wijzig|\brun\b"),
    (
        LATER,
        r"\bend|\bto\b|until|eind|\btot\b|\bbis\b|\bfin\b|slut|clos|clear|arriv|arrest|\blast|resol|afge"
        r"|respon|scene|en ?route",
    ),
    (REPORTED, r"rep(?:ort|t)|rpt|meld|aangif|kennis|creat|receiv|regist|dispatch|enter|entry|publi|anzeige"),
    (
        OCCURRED,
        r"\bocc|offen[cs]e|pleeg|commit|\btat|hecho|\bfait|happen|start|begin|aanvang|\bfr(?:om)?\b|vanaf",
    ),
    (PLAIN, r"^$|incident|event|crime|crash|accident|delict|voorval|\bfeit"),
)


@lru_cache(maxsize=4096)
def has_role(name: str, role: str) -> bool:
    bare = re.sub(r"[(\[].*[)\]]", "", name)
    forms = [name, bare]
    if role == "point" and not re.search(_ELSEWHERE, " ".join(words(name))):
        forms.append(name.rpartition(".")[2])  # a nested field
    return any(_ROLES[role].fullmatch(squash(form)) for form in forms)


def with_role(names: Sequence[str], role: str) -> list[str]:
    """The names that have a role, the plainest first. Failing those, the only name that mentions it."""
    found = [name for name in names if has_role(name, role)]
    if not found and role in _MENTIONS:
        spelled = {name: " ".join(words(name)) for name in names}
        found = [
            n for n, s in spelled.items() if re.search(_MENTIONS[role], s) and not re.search(_ELSEWHERE, s)
        ]
        return found if len(found) == 1 else []
    return sorted(found, key=lambda name: not re.fullmatch(_PATTERNS[role], squash(name)))


def paired_axes(names: Sequence[str]) -> list[tuple[str, str]]:
    """Headings that differ only in naming north or east, such as ``Grid Ref: Northing`` and its twin."""
    by_words = {words(name): name for name in names if not re.search(_ELSEWHERE, " ".join(words(name)))}
    pairs = (
        (name, by_words.get(tuple(east if word == north else word for word in spelled)))
        for spelled, name in by_words.items()
        for north, east in _AXIS_WORDS
        if north in spelled
    )
    return [(north, east) for north, east in pairs if east]


def names_id(name: str) -> bool:
    return bool(re.search(_ID, " ".join(words(name))))


def names_receipt(name: str) -> bool:
    """Whether a heading is about the moment at which a call came in."""
    return bool(re.search(r"receiv|recv|rcvd|\bcall\b|ontvang|eingang", subject(name)))


def names_utc(name: str) -> bool:
    return not {"utc", "gmt"}.isdisjoint(words(name))


def _without_id(name: str) -> str:
    """Squashed, ``Incident ID`` would end in the Nordic word for time."""
    return re.sub(
        r"(?<=ent|ect|ort|ict|nit|int|est|eat|eet)id", "", "".join(w for w in words(name) if w != "id")
    )


def names_date(name: str) -> bool:
    return bool(
        re.search(f"{_DATE}|{_TIME}|occur", _without_id(name)) or _DATE_WORDS.intersection(words(name))
    )


def names_only_time(name: str) -> bool:
    return names_time(name) and not re.search(f"{_DATE}|stamp", squash(name))


def names_time(name: str) -> bool:
    return bool(re.search(_TIME, _without_id(name)) or _TIME_WORDS.intersection(words(name)))


def subject(name: str) -> str:
    """What a date or time heading is about: ``occ`` for both ``DATE OCC`` and ``TIME OCC``."""
    kept = (word for word in words(name) if word not in _DATE_WORDS | _TIME_WORDS | _FILLERS)
    return " ".join(re.sub(f"(?<!up){_DATE}|{_TIME}|stamp", "", " ".join(kept)).split())


def moment_rank(name: str) -> int:
    return next((rank for rank, pattern in _RANKS if re.search(pattern, subject(name))), OTHER)


@lru_cache(maxsize=4096)
def is_heading(cell: str) -> bool:
    """Whether a cell could head a column that any reader uses."""
    if len(cell) > 60:
        return False
    return names_date(cell) or names_time(cell) or any(has_role(cell, role) for role in _ROLES)
