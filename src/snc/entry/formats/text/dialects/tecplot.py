"""Tecplot's text files: `VARIABLES = ...`, and then zones, each with a header and its values."""

import re
from dataclasses import replace
from math import prod

from snc.base.errors import InputError
from snc.base.names import is_time
from snc.base.sizes import require_readable
from snc.entry.formats.contents import Source, Table
from snc.entry.formats.text.lines import text_table
from snc.entry.formats.text.messages import one_of
from snc.entry.formats.text.tables import NO_TABLE, NoTable

START = re.compile(r"(?i)(?:\s*+(?:#|TITLE|FILETYPE)[^\n]*+)*+\s*+VARIABLES\s*=")
ZONE = re.compile(r"(?im)^[ \t]*ZONE\b")
VALUES = re.compile(r"(?m)^[ \t]*[-+.\d]")
SETTING = re.compile(r'(\w+)\s*=\s*("[^"]*"|\([^)]*\)|\[[^\]]*\]|[^\s,]+)')
OTHER_RECORD = re.compile(
    r"(?im)^[ \t]*(?:(?:DATASET|VAR)AUXDATA|TEXT|GEOMETRY|CUSTOMLABELS)\s+(?:\w+\s*=|\")"
)
NAME = re.compile(r""""([^"]*)"|'([^']*)'|([^\s,]+(?: +[\[(][^\])]*[\])])?)""")


def recognises(head: str) -> bool:
    return bool(START.match(head))


def read(text: str, source: Source) -> Table:
    text = re.sub(r"(?m)^[ \t]*#.*", "", START.sub("=", text, count=1))
    top, *zones = ZONE.split(text)
    listed, values = _header_and_values(top)
    names = ["".join(parts).strip() for parts in NAME.findall(OTHER_RECORD.split(listed[1:])[0])]
    zones = zones or ["\n" + values]
    times = [_settings(zone).get("SOLUTIONTIME", "") for zone in zones]
    if source.part is None and all(times) and len(set(times)) == len(zones) > 1:
        # The zones are the time steps of one field.
        timed = not any(map(is_time, names))
        rows = [
            f"{time} {row}" if timed else row
            for time, zone in zip(times, zones)
            for row in _rows(zone, len(names), source)
        ]
        table = text_table("\n".join(rows), source, ["time"] * timed + names)
        return replace(table, coordinate=next(filter(is_time, table.columns)))
    return text_table("\n".join(_rows(one_of(zones, source), len(names), source)), source, names)


def _header_and_values(record: str) -> tuple[str, str]:
    first_line, _, rest = record.partition("\n")
    start = match.start() if (match := VALUES.search(rest)) else len(rest)
    return f"{first_line}\n{rest[:start]}", OTHER_RECORD.split(rest[start:])[0]


def _settings(zone: str) -> dict[str, str]:
    return {key.upper(): value.upper() for key, value in SETTING.findall(_header_and_values(zone)[0])}


def _rows(zone: str, width: int, source: Source) -> list[str]:
    """A line for each point, however the zone packs its values. A mesh's elements are left out."""
    settings = _settings(zone)
    shared = settings.keys() & {"VARSHARELIST", "PASSIVEVARLIST", "D"}
    if shared or "CELLCENTERED" in settings.get("VARLOCATION", ""):
        raise InputError(
            f"{source.path} has a Tecplot zone with {min(shared, default='VARLOCATION')}, which snc does not "
            "read. Write every variable at the nodes of each zone."
        )
    lines = [line.replace(",", " ").split() for line in _header_and_values(zone)[1].split("\n")]
    lines = [line for line in lines if line]
    if not lines:
        raise NoTable(NO_TABLE.format(source.path))
    packing = settings.get("DATAPACKING") or settings.get("F")
    if packing is None and len(lines[0]) != width:
        raise InputError(
            f"{source.path} names {width} variables, but its first row has {len(lines[0])} values. If the "
            "rows are not the points, state DATAPACKING=POINT or DATAPACKING=BLOCK in the zone's header."
        )
    cells = [value for line in lines for cell in line for value in _repeated(cell, source)]
    nodes = settings.get("NODES") or settings.get("N")
    sizes = [int(size) for size in ([nodes] if nodes else map(settings.get, "IJK")) if size]
    count = prod(sizes) if sizes else len(cells) // width
    in_blocks = "BLOCK" in (packing or "")
    if not (in_blocks or nodes) and all(len(line) == width for line in lines[:-1]) and len(lines[0]) == width:
        return [" ".join(line) for line in lines]  # a run that stopped early may have fewer than it announced
    if len(cells) < count * width or (len(cells) > count * width and not nodes):
        raise InputError(
            f"A zone of {source.path} has {len(cells):,} values, where {width} variables at {count:,} points "
            f"need {count * width:,}."
        )
    if in_blocks:
        return [" ".join(cells[point : count * width : count]) for point in range(count)]
    return [" ".join(cells[point * width : (point + 1) * width]) for point in range(count)]


def _repeated(cell: str, source: Source) -> list[str]:
    """`3*0.5` stands for three values."""
    count, star, value = cell.partition("*")
    if not (star and count.isdigit()):
        return [cell]
    require_readable([(int(count),)], source.path, whole=True)
    return [value] * int(count)
