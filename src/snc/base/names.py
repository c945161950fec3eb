"""What the name of a column, a variable or an axis says about it. A name may end in its unit."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

UNNAMED = "_axis"  # the start of the name of an axis to which a file gives none
_UNITS = "s|sec|seconds|ms|us|ns|min|minutes|h|hr|hours|d|days?|y|yr|years?|m|cm|mm|km|deg"
_UNIT = rf"(\s*[\[(].*|[ _/]({_UNITS}))?"
NAMELESS = re.compile(rf"|(column|dim|level|axis)_\d+|index|point|{UNNAMED}.*|Unnamed: \d+")

TIME = re.compile(
    rf"(t|(?i:(sim|model|valid|flow)?[ _-]?times?|date(/time)?|"
    rf"datetime|timestamp|years?|months?|days?|hours?)){_UNIT}"
)
PLACE = re.compile(
    r"(?i)((coord|coordinate|pos|position)[ _.-]?)?(x|y|z|r|lat|latitude|lon|longitude|depth|height|altitude|"
    rf"easting|northing|radius|distance|position|points:\d)([ _-]?(coord|coordinate|pos))?{_UNIT}"
)
STEP = re.compile(
    r"(?i)[#%\[]?\s*((time)?[ _]?steps?|it|iter|iteration|increment|cycle|ticks?|index|unnamed: 0)\]?"
)
RUN_ID = re.compile(
    r"(?i)[%#\[]?\s*(id|index|run|member|realization|realisation|unnamed: 0|"
    r"(run|sample|case|sim|simulation|eval|job|member|design|real|realization|realisation|trial)"
    r"[ _.-]?(id|no|nr|num|number|index|name)\.?)\]?"
)
NUMBERING = re.compile(r"(?i)(node|cell|element|station|well|site|sensor)s?[ _.-]?(id|no|nr|number)?")
BOOKKEEPING = re.compile(
    r"(?i)like\d*|chain|interface|status|message|(exit|return)[ _]?code|(wall|cpu|run)[ _]?time|elapsed|"
    r"timestamp|host(name)?"
)
COMMON_UNIT = re.compile(
    r"s|sec|[mµunp]s|min|h|hr|d|days?|yr|years?|[cmkµun]?m|deg|°C|K|[kM]?Pa|bar|kg|V|W|%"
)
# Not the brackets of `der(x)`, `x[1]` or `y (4)`.
WITH_UNIT = re.compile(
    rf"(.*?\S)(?:\s*\[(?![\d, ]+\])([^\[\]]*)\](?:\(\w+\))?"
    rf"|\s+\((?![\d, .]+\))(.+)\)|\(({COMMON_UNIT.pattern})\))"
)


def name_and_unit(header: object) -> tuple[str, str]:
    """`C [mol/L]` is C, in mol/L. The unit is empty if there is none."""
    text = str(header)
    parts = WITH_UNIT.fullmatch(text) if text[-1:] in ")]" and len(text) < 500 else None
    return (parts[1], (parts[2] or parts[3] or parts[4] or "").strip()) if parts else (text, "")


def meant(given: Any, names: Iterable[Any]) -> Any:
    """The one of `names` that is `given`, but for a unit on one side. Failing that, `given` itself."""
    names, bare = list(names), name_and_unit(given)[0]
    matches = [] if given in names else [n for n in names if n == bare or name_and_unit(n)[0] == given]
    return matches[0] if len(matches) == 1 else given


def same_name(name: Any, others: Iterable[Any]) -> Any:
    """The one of the `others` that is `name`, but for its unit or its letter case. Else None."""
    others = list(others)
    for plain in (str, lambda n: name_and_unit(n)[0], lambda n: name_and_unit(n)[0].casefold()):
        if len(matches := [other for other in others if plain(other) == plain(name)]) == 1:
            return matches[0]
    return None


def unit_of_coordinate(name: str) -> str:
    """The unit in `time (h)`, `time_h` or `hours`. It is empty if the name has none."""
    ending = re.fullmatch(rf"(?i).+?[ _/]({_UNITS})|(hours?|days?)", name) if is_place(name) else None
    return name_and_unit(name)[1] or ((ending[1] or ending[2]).lower() if ending else "")


def is_nameless(name: object) -> bool:
    """Whether it is one that snc, pandas or xarray gives where there is none."""
    return bool(NAMELESS.fullmatch(str(name)))


def usual_spellings(headers: Iterable[Iterable[Any]]) -> dict[Any, list[Any]]:
    """Maps each header, in lower case, to its most common spelling among the `headers`."""
    return {folded(header): list(header) for header, _ in Counter(map(tuple, headers)).most_common()[::-1]}


def folded(names: Iterable[Any]) -> tuple[str, ...]:
    return tuple(str(name).casefold() for name in names)


def is_time(name: object) -> bool:
    return bool(TIME.fullmatch(str(name)))


def is_place(name: object) -> bool:
    """Whether it names a time or a position."""
    return is_time(name) or bool(PLACE.fullmatch(str(name)))


def plain_axes(dims: tuple[object, ...]) -> dict[object, str]:
    """The names that users see for those of a field's axes that have none."""
    names = ["point"] if len(dims) == 1 else [f"axis_{k + 1}" for k in range(len(dims))]
    return {dim: name for dim, name in zip(dims, names) if str(dim).startswith(UNNAMED)}
