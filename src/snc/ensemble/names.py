"""What the name of a column, a variable or an axis says about it. A name may end in its unit."""

import re

UNNAMED = "_axis"  # the start of the name of an axis to which a file gives none
_UNIT = r"(\s*[\[(].*|[ _/](s|sec|ms|us|ns|min|h|hr|d|days?|y|yr|years?|m|cm|mm|km|deg))?"

TIME = re.compile(
    rf"(t|(?i:(sim|model|valid|flow)?[ _-]?times?|date|"
    rf"datetime|timestamp|years?|months?|days?|hours?)){_UNIT}"
)
PLACE = re.compile(
    r"(?i)((coord|coordinate|pos|position)[ _.-]?)?(x|y|z|r|lat|latitude|lon|longitude|depth|height|altitude|"
    rf"easting|northing|radius|distance|position|points:\d)([ _-]?(coord|coordinate|pos))?{_UNIT}"
)
STEP = re.compile(r"(?i)[#%]?\s*((time)?[ _]?steps?|it|iter|iteration|increment|cycle|index|unnamed: 0)")
NUMBERING = re.compile(r"(?i)(node|cell|element|station|well|site|sensor)s?[ _.-]?(id|no|nr|number)?")
BOOKKEEPING = re.compile(
    r"(?i)like\d*|chain|interface|status|message|(exit|return)[ _]?code|(wall|cpu|run)[ _]?time|elapsed|"
    r"timestamp|host(name)?"
)


def is_time(name: object) -> bool:
    return bool(TIME.fullmatch(str(name)))


def is_place(name: object) -> bool:
    """Whether it names a time or a position."""
    return is_time(name) or bool(PLACE.fullmatch(str(name)))


def plain_axes(dims: tuple[object, ...]) -> dict[object, str]:
    """The names that users see for those of a field's axes that have none."""
    names = ["point"] if len(dims) == 1 else [f"axis_{k + 1}" for k in range(len(dims))]
    return {dim: name for dim, name in zip(dims, names) if str(dim).startswith(UNNAMED)}
