"""Columns that belong together: those headed by positions, and numbered ones such as `temp_1`, `temp_2`."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from snc.base.field.labels import MONTH_NAME, YEAR_FIRST, YEAR_LAST, is_number
from snc.base.names import BOOKKEEPING, name_and_unit

NUMBERED = re.compile(r"(.*?[^\d.])[ _=(\[.-]*?(\d+(?:\.\d+)?)([)\]]?|\s?[a-z]{1,3})")
OUTPUT_STEM = re.compile(r"(?i)(y|u|f|t|out|sim|res|obs|qoi|pred|val|time|step)[a-z]*\d*")
SMALLEST = 5


def is_position(name: Hashable) -> bool:
    """Whether a header is a number or a date."""
    word = str(name).strip()
    return is_number(word) or any(form.fullmatch(word) for form in (YEAR_FIRST, YEAR_LAST, MONTH_NAME))


def families(names: Sequence[Hashable]) -> dict[str, dict[Hashable, float]]:
    """Columns such as `simulation_0`, `simulation_1`, ... by their stem, each with its number."""
    by_stem: dict[tuple[str, str], dict[Hashable, float]] = defaultdict(dict)
    for name in names:
        if (
            isinstance(name, str)
            and not is_position(name)
            and (parts := NUMBERED.fullmatch(name_and_unit(name[:200])[0]))
        ):
            by_stem[parts[1].strip(" _=([.-"), parts[3]][name] = float(parts[2])
    rising = {
        stem: m for (stem, _), m in by_stem.items() if len(m) >= SMALLEST and _is_series(list(m.values()))
    }
    return {stem: members for stem, members in rising.items() if not BOOKKEEPING.fullmatch(stem)}


def _is_series(numbers: list[float]) -> bool:
    """In order, or counting in any order, as when the names were sorted as text."""
    return bool((np.diff(numbers) > 0).all() or (np.diff(np.sort(numbers)) == 1).all())


def field_columns(headers: Mapping[Hashable, Hashable]) -> list[Hashable]:
    """In a table that holds the inputs too, the columns that are plainly outputs, if any."""
    paired = [n for n, header in headers.items() if isinstance(header, tuple)]
    placed = [n for n in headers if is_position(n)]
    if paired or placed:
        return paired or placed
    long = [m for stem, m in families(list(headers)).items() if OUTPUT_STEM.fullmatch(stem) or len(m) >= 16]
    return [name for members in long for name in members]
