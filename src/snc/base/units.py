"""From one unit to another, however each is spelled. pint knows the units."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

import numpy as np

MAX_LENGTH = 60
TEMPERATURE = re.compile(r"(?:(?i:deg(?:rees?)?)[ _.]?|[°º] ?)([CFK])\b")
# CF writes powers without a sign of their own, as in m3 s-1.
BARE_POWER = re.compile(r"(?<=[^\W\d])(-?\d)(?!\d)")
TWO_DIGIT_POWERS = re.compile(r"[^*^]*((\*\*|\^) ?\(?-?\d\d?\)?(?![\d*^]\*|[\d^])[^*^]*|\*(?!\*)[^*^]*)*")
RUN_TOGETHER = re.compile(r"([^\W\d]{2,})(?=-\d)")
SYNONYMS = {
    "C": "degC",
    "F": "degF",
    "cfs": "ft**3/s",
    "cumecs": "m**3/s",
    "-": "1",
    "y": "year",
    "S": "s",
    "M": "m",
    "H": "h",
}


@dataclass(frozen=True)
class Conversion:
    """A value in the new unit is `scale` times that in the old one, plus `offset`."""

    scale: float = 1.0
    offset: float = 0.0


@cache
def conversion(given: str, wanted: str, per: str = "") -> Conversion | None:
    """None if the two measure different things, or one is unknown. `given` is divided by the unit `per`."""
    if not per and given.split() == wanted.split():
        return Conversion()
    registry = _registry()
    for old, new, divisor in product(_readings(given), _readings(wanted), _readings(per or "1")):
        old = old / divisor if per else old
        # pint takes a radian for 1, and so a hertz for a radian a second. Root units keep them apart.
        if registry.get_root_units(old)[1] != registry.get_root_units(new)[1]:
            continue
        try:
            zero, one, far = registry.Quantity(np.array([0.0, 1.0, 100.0]), old).m_as(new)
        except (TypeError, ArithmeticError):
            continue
        if np.isclose(far - zero, 100 * (one - zero), rtol=1e-9, atol=0):  # decibels are not linear
            return Conversion(float(f"{(far - zero) / 100:.13g}"), float(f"{zero:.13g}"))
    return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _readings(text: str) -> Iterator[Any]:
    """What a text may mean, the literal unit first: `ms-1` is per millisecond, or metres a second."""
    text = TEMPERATURE.sub(r"deg\1", text.strip())
    text = re.sub(r"(?<=\w)\.(?=[^\W\d])", " ", text)
    if len(text) > MAX_LENGTH or not TWO_DIGIT_POWERS.fullmatch(text):
        return
    spellings = [text, SYNONYMS.get(text, text), text.lower() if text.isupper() and len(text) > 1 else text]
    for word in RUN_TOGETHER.finditer(text):
        spellings += [f"{text[:k]} {text[k:]}" for k in range(word.start() + 1, word.end())]
    for spelling in dict.fromkeys(form for s in spellings for form in (s, BARE_POWER.sub(r"**\1 ", s))):
        try:
            unit = _registry().parse_units(spelling)
        except Exception:  # pint's parser fails in many ways on a text that is no unit
            continue
        yield unit
