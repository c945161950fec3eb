"""What a measured cell says: a number, a limit such as `<0.12`, or for some reason nothing."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.labels import LIMIT
from snc.base.findings import Findings
from snc.base.missing_codes import look_like_codes

GOOD = re.compile(r"(?i)|=|ok|(good|valid|correct)([_ ](data|value|quality))?|pass(ed)?|approved|accepted")
BAD = re.compile(
    r"(?i)((probably|potentially)[_ ])?(bad|invalid|fail(ed|ure)?|reject(ed)?|missing|error|erroneous|faulty|"
    r"suspect|questionable|outlier|spike)([_ ](data|value|quality).*)?"
)


def readings(column: Array) -> tuple[Array, Array]:
    """The numbers, with NaN for a cell that has none; and −1 for `<`, +1 for `>` and else 0."""
    if column.dtype.kind in "biuf":
        return column.astype(float), np.zeros(len(column), np.int8)
    if column.dtype.kind in "cMm":
        return np.full(len(column), np.nan), np.zeros(len(column), np.int8)
    codes, words = pd.factorize(words_of(column))
    limits = [LIMIT.fullmatch(word) for word in words]
    sides = np.array([0 if not limit else -1 if limit[1][0] in "<≤" else 1 for limit in limits], np.int8)
    bare = np.array([limit[2] if limit else word for limit, word in zip(limits, words)], object)
    values = np.asarray(pd.to_numeric(bare, errors="coerce"), float)
    return values[codes], np.where(np.isnan(values), np.int8(0), sides)[codes]


def words_of(column: Array) -> Array:
    """Each cell as text. A gap is empty, and a whole number has no decimals."""
    codes, cells = pd.factorize(column)
    words = [f"{c:.15g}" if isinstance(c, float | np.floating) else str(c).strip() for c in cells]
    return np.array([*words, ""], object)[codes]


def holds_readings(column: Array) -> bool:
    """Whether it has numbers or limits, and does not just count a few among its words."""
    if column.dtype.kind not in "OU":
        return column.dtype.kind in "biuf"
    return bool(5 * np.sum(~np.isnan(readings(column)[0])) >= max(1, pd.notna(column).sum()))


class Screening:
    """Turns the values of one variable into gaps, and says for each of them why."""

    def __init__(self, name: str, values: Array, rows: Array, findings: Findings) -> None:
        """`rows` has the number by which the user can find each value."""
        self.name, self.values, self.rows, self.findings = name, values, rows, findings
        self.explained = np.zeros(len(values), bool)

    def leave_out(self, which: Array, reason: str, warns: bool = False, **facts: Any) -> None:
        which = which & ~self.explained
        if which.any():
            rows = np.unique(self.rows[which])
            facts |= {"name": self.name, "count": which.sum(), "first_rows": rows[:4], "more": len(rows) > 4}
            self.findings.add("values_left_out", warns, reason=reason, **facts)
        self.values[which], self.explained = np.nan, self.explained | which

    def without_words(self, cells: Array) -> None:
        """Words may well stand for low values, whose absence would bias the result. So they get a warning."""
        if np.isinf(self.values).any():
            raise InputError(f"An observation of {self.name!r} is infinite. Mark a gap with NaN.")
        absent = np.isnan(self.values)
        words = np.full(len(cells), "", object)
        words[absent] = words_of(cells[absent])
        self.leave_out(absent & (words == ""), "gap")
        self.leave_out(absent, "word", True, words=[w[:40] for w in pd.unique(words[words != ""])[:6]])

    def without_codes(self) -> None:
        """A usual code is a gap where it stands apart from the other values. Among them, it is a value."""
        sizes = abs(self.values[~np.isnan(self.values)])
        suspect = look_like_codes(
            self.values, np.median(np.unique(sizes)[:-1]) if len(set(sizes)) > 1 else np.inf
        )
        others = np.unique(self.values[~suspect & ~np.isnan(self.values)])
        for code in np.unique(self.values[suspect]):
            coded, spacing = self.values == code, np.diff(others).max(initial=0)
            stands_apart = len(others) and not others[0] - spacing <= code <= others[-1] + spacing
            if stands_apart or (len(others) and code < 0 <= others[0]):
                self.leave_out(coded, "code", value=code)
            elif coded.sum() > max(1, np.unique(self.values[~suspect], return_counts=True)[1].max(initial=0)):
                self.findings.add("code_or_value", name=self.name, value=code, count=coded.sum())

    def without_flagged(self, column: str, flags: Array, attrs: Mapping[str, Any], among: Array) -> Array:
        """Applies the `flags` to the values `among` all, and returns the limits that they mark."""
        words = _meanings(column, flags, attrs)
        codes, distinct = pd.factorize(words)
        is_bad = np.array([any(map(BAD.fullmatch, word.split("|"))) for word in distinct])[codes]
        is_good = np.array([all(map(GOOD.fullmatch, word.split("|"))) for word in distinct])[codes]
        sides = (words == ">").astype(np.int8) - (words == "<")
        self.leave_out(among & is_bad, "flag", column=column, words=pd.unique(words[among & is_bad]))
        if (unclear := among & ~is_good & (sides == 0) & ~np.isnan(self.values)).any():
            words = pd.unique(words[unclear])[:13]
            self.findings.add(
                "unknown_flags", column=column, name=self.name, words=words, count=unclear.sum()
            )
        return np.where(among, sides, np.int8(0))


def _meanings(column: str, flags: Array, attrs: Mapping[str, Any]) -> Array:
    """Each flag in words, by CF's attributes (section 3.5) if it has those. Several are parted by `|`."""
    words, meanings = words_of(flags), str(attrs.get("flag_meanings", "")).split()
    if column.lower().endswith("valid"):
        spelled = dict.fromkeys(("1", "true", "yes"), "valid") | dict.fromkeys(
            ("0", "false", "no"), "invalid"
        )
        return np.array([spelled.get(word.lower(), word) for word in words], object)
    if "flag_masks" in attrs and "flag_values" not in attrs and flags.dtype.kind in "iuf":
        masks = dict(zip(np.ravel(attrs["flag_masks"]).astype(int).tolist(), meanings))
        spelled = {
            w: "|".join(m for bit, m in masks.items() if int(float(w)) & bit) for w in set(words) - {""}
        }
    else:
        stated = attrs.get("flag_values", ())
        values = re.split(r"[, ]+", stated.strip()) if isinstance(stated, str) else np.ravel(stated)
        spelled = dict(zip(words_of(np.array(values)), meanings)) if "flag_masks" not in attrs else {}
    return np.array([spelled.get(word, word) for word in words], object)
