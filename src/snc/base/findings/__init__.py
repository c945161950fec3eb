"""What snc assumed, left out or doubts: each a value with a code and its facts."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from snc.base.errors import DataWarning
from snc.base.findings.sentences import WARNINGS, sentence

T = TypeVar("T")
STORED = "stored"  # the code of a finding of which an earlier release kept only the sentence


@dataclass(frozen=True)
class Finding:
    """One that `warns` is a reason to doubt the result, and any other is a note.

    The `sentence` is kept with the facts, so that a stored model says what it said. `told` marks a warning
    that the user has had already.
    """

    code: str
    facts: dict[str, Any]
    sentence: str
    warns: bool = False
    told: bool = field(default=False, compare=False)


def finding(code: str, warns: bool | None = None, **facts: Any) -> Finding:
    """`sentences` has the codes, and says which of them warn unless `warns` does."""
    facts = {name: plain(fact) for name, fact in facts.items()}
    return Finding(code, facts, sentence(code, facts), code in WARNINGS if warns is None else bool(warns))


def plain(fact: Any) -> Any:
    """Numbers, text and tuples of those, which any file can hold."""
    if isinstance(fact, np.generic) and fact.dtype.kind in "biufU":
        return fact.item()
    if isinstance(fact, str | int | float | None):
        return fact
    return tuple(map(plain, fact)) if isinstance(fact, Iterable) else str(fact)


class Findings(list[Finding]):
    """In the order in which they were made, and each once."""

    def add(self, code: str, warns: bool | None = None, **facts: Any) -> None:
        self.extend([finding(code, warns, **facts)])

    def extend(self, others: Iterable[Finding]) -> None:
        super().extend(other for other in others if other not in self)

    def skip(self, code: str, names: Iterable[Any], **facts: Any) -> None:
        """Leave out columns or variables, if there are any."""
        if unused := [str(name) for name in names]:
            self.add(code, unused=unused, **facts)

    def drop(self, ids: Iterable[Any], reason: str, warns: bool = True) -> None:
        """A run is left out once, for the first reason that was found."""
        gone = dict(self.dropped)
        if runs := [str(run) for run in ids if str(run) not in gone]:
            self.add("dropped", warns, runs=runs, reason=reason)

    @property
    def notes(self) -> list[str]:
        return [found.sentence for found in self if found.sentence and not found.warns]

    @property
    def warnings(self) -> list[str]:
        return [found.sentence for found in self if found.warns]

    @property
    def dropped(self) -> list[tuple[str, str]]:
        """Runs, each with the reason."""
        return [(run, f.facts["reason"]) for f in self if f.code == "dropped" for run in f.facts["runs"]]

    @property
    def unused(self) -> list[str]:
        """Columns and variables."""
        return [name for found in self for name in found.facts.get("unused", ())]


def summed_up(by_file: Sequence[Finding]) -> list[Finding]:
    """The first of each code, with the number of other files that gave it too."""
    alike: dict[str, list[Finding]] = {}
    for found in by_file:
        alike.setdefault(found.code, []).append(found)
    summary = []
    for code, same in alike.items():
        if code == STORED:
            summary += same[:1]
            continue
        facts = same[0].facts | {"more_files": len({found.facts.get("file") for found in same}) - 1}
        for key in facts.keys() & {"unused"}:
            facts[key] = dict.fromkeys(name for found in same for name in found.facts[key])
        for key in facts.keys() & {"rows"}:
            facts[key] = sum(found.facts[key] for found in same)
        summary.append(finding(code, any(found.warns for found in same), **facts))
    return summary


def warned(result: T, findings: Iterable[Finding]) -> T:
    """The result, once the caller of a public function has had each warning."""
    for message in dict.fromkeys(found.sentence for found in findings if found.warns and not found.told):
        warnings.warn(message, DataWarning, stacklevel=3)
    return result
