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
    """A note, or a warning if it `warns`: a reason to doubt the result.

    The `sentence` is kept with the facts, so that a stored model keeps its wording in later releases. `told`
    marks a warning that the user has had already.
    """

    code: str
    facts: dict[str, Any]
    sentence: str
    warns: bool = False
    told: bool = field(default=False, compare=False)


def finding(code: str, warns: bool | None = None, **facts: Any) -> Finding:
    """The finding with this code from `sentences`. Whether it is a warning is said there, or by `warns`."""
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
    """A list of findings in the order in which they were made, without repeats."""

    def add(self, code: str, warns: bool | None = None, **facts: Any) -> None:
        self.extend([finding(code, warns, **facts)])

    def extend(self, others: Iterable[Finding]) -> None:
        super().extend(other for other in others if other not in self)

    def skip(self, code: str, names: Iterable[Any], **facts: Any) -> None:
        """Records that the columns or variables `names` were left out, if there are any."""
        if unused := [str(name) for name in names]:
            self.add(code, unused=unused, **facts)

    def drop(self, ids: Iterable[Any], reason: str, warns: bool = True) -> None:
        """Records that runs were left out. Each run is recorded once, with the first reason given."""
        gone = dict(self.dropped)
        if runs := [str(run) for run in ids if str(run) not in gone]:
            self.add("dropped", warns, runs=runs, reason=reason)

    @property
    def notes(self) -> list[str]:
        return [entry.sentence for entry in self if entry.sentence and not entry.warns]

    @property
    def warnings(self) -> list[str]:
        return [entry.sentence for entry in self if entry.warns]

    @property
    def dropped(self) -> list[tuple[str, str]]:
        """The runs that were left out, each with the reason."""
        return [(run, f.facts["reason"]) for f in self if f.code == "dropped" for run in f.facts["runs"]]

    @property
    def unused(self) -> list[str]:
        """The columns and variables that were left out."""
        return [name for entry in self for name in entry.facts.get("unused", ())]


def summed_up(by_file: Sequence[Finding]) -> list[Finding]:
    """One finding for each code: the first, with the number of other files that gave the same code."""
    alike: dict[str, list[Finding]] = {}
    for entry in by_file:
        alike.setdefault(entry.code, []).append(entry)
    summary = []
    for code, same in alike.items():
        if code == STORED:
            summary += same[:1]
            continue
        facts = same[0].facts | {"more_files": len({entry.facts.get("file") for entry in same}) - 1}
        for key in facts.keys() & {"unused"}:
            facts[key] = dict.fromkeys(name for entry in same for name in entry.facts[key])
        for key in facts.keys() & {"rows"}:
            facts[key] = sum(entry.facts[key] for entry in same)
        summary.append(finding(code, any(entry.warns for entry in same), **facts))
    return summary


def one_of_each(by_input: Iterable[Finding]) -> list[Finding]:
    """Findings about the input `name`, as one for each code: the first, which counts the other inputs."""
    alike: dict[tuple[str, bool], list[Finding]] = {}
    for entry in by_input:
        alike.setdefault((entry.code, entry.warns), []).append(entry)
    summary = []
    for (code, warns), (first, *rest) in alike.items():
        facts = first.facts | ({"more_inputs": [entry.facts["name"] for entry in rest]} if rest else {})
        for key in facts.keys() & {"unused"}:
            facts[key] = [name for entry in (first, *rest) for name in entry.facts[key]]
        summary.append(finding(code, warns, **facts))
    return summary


def warned(result: T, findings: Iterable[Finding]) -> T:
    """Issues each warning to the caller of a public function, and returns the `result`."""
    for message in dict.fromkeys(entry.sentence for entry in findings if entry.warns and not entry.told):
        warnings.warn(message, DataWarning, stacklevel=3)
    return result
