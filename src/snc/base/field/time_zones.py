"""Clock times in a named zone, as instants."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

# Hours east of Greenwich. An abbreviation means one offset all year, whereas the zone database would give
# "CET" a summer time. IST, BST and AST are left out, since each is in wide use for several zones.
ABBREVIATIONS = {"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
ABBREVIATIONS |= {"EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "HST": -10}
ABBREVIATIONS |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
ABBREVIATIONS |= {"AKST": -9, "AKDT": -8}
OFFSET = re.compile(r"(?i)(?:UTC|GMT)? ?([+-]?)(\d{1,2}(?:\.\d+)?)(?::?(\d\d))?")


def zone_named(word: str) -> tzinfo | None:
    """The zone of "EST", "UTC+1", "-05:00" or "Europe/Berlin". None for anything else."""
    word = word.strip()
    if word.upper() in ABBREVIATIONS:
        return timezone(timedelta(hours=ABBREVIATIONS[word.upper()]))
    if (offset := OFFSET.fullmatch(word)) and float(offset[2]) <= 14:
        hours = float(offset[2]) + int(offset[3] or 0) / 60
        return timezone(timedelta(hours=-hours if offset[1] == "-" else hours))
    try:
        return ZoneInfo(word) if "/" in word else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None
