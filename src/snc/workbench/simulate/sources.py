"""The simulator's own files: whether they stay as they are during a run, and which are not listed."""

import re
import sys
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import takewhile
from pathlib import Path

from snc.base.digests import is_unchanged, mark, signature
from snc.workbench.simulate.record import RunRecord
from snc.workbench.simulate.simulator import Simulator


class SourceWatch:
    """Watches the simulator's source files during one attempt at a run.

    Any write to a source spoils the attempt, since an edit may have been made and undone unseen. But some
    simulators link, touch or rewrite a source themselves. Such a source is `excused`: only a change of its
    content spoils the attempt, so `is_edited` should be called often.
    """

    def __init__(self, simulator: Simulator, excused: Collection[str]) -> None:
        self.simulator, self.excused, self.home = simulator, excused, Path(simulator.home)
        names = (*_listed(simulator), *named_files(simulator))
        self.marks = {name: mark(self.home / name) for name in names}
        self.last_library = next(reversed(sys.modules))  # the user's modules are imported after it

    def touched(self, names: Iterable[str] | None = None) -> list[str]:
        names = self.simulator.sources if names is None else names
        return [name for name in names if signature(self.home / name) != self.marks[name][0]]

    def is_edited(self) -> bool:
        return any(mark(self.home / name)[1] != self.marks[name][1] for name in self.touched())

    def is_spoilt(self) -> bool:
        return any(name not in self.excused for name in self.touched()) or self.is_edited()

    def unlisted(self) -> dict[str, list[str]]:
        """The marks of other files that the run used and did not write. Call it in the run's process."""
        named = named_files(self.simulator)
        untouched = {
            name: self.marks[name] for name in named if name in self.marks and not self.touched([name])
        }
        imported = _unlisted(self.simulator, _imported(self.home, self.last_library))
        return {name: mark(self.home / name) for name in imported} | untouched


def named_files(simulator: Simulator) -> list[str]:
    """The function's file, or those that the command takes from {home}, unless the study lists them."""
    if simulator.function:
        return _unlisted(simulator, [simulator.function.rsplit(":", 1)[0]])
    words = re.findall(r"(>?)\s*\{home\}/([^\s;&|<>()'\"]+)", simulator.command or "")
    written = {name for redirected, name in words if redirected}
    return _unlisted(simulator, [name for _, name in words if name not in written])


def edits_since(simulator: Simulator, records: Iterable[RunRecord], study: str) -> list[str]:
    """Warnings of files that finished runs used, that have changed, and that the study does not list."""
    counts = Counter(
        name
        for record in records
        for name, then in record.unlisted.items()
        if record.finished and not is_unchanged(Path(simulator.home, name), then)
    )
    return [
        f"{name} has changed since {count} of the runs of {study!r} used it. They are kept, because it is "
        "not in `sources`. If the change alters results, add it there: that starts a new set of runs."
        for name, count in counts.items()
    ]


def _listed(simulator: Simulator) -> tuple[str, ...]:
    return *simulator.sources, *simulator.templates.values(), *simulator.copy


def _unlisted(simulator: Simulator, names: Iterable[str]) -> list[str]:
    listed = [Path(simulator.home, name).resolve() for name in _listed(simulator)]
    paths = {name: Path(simulator.home, name).resolve() for name in names}
    return [
        name for name, path in paths.items() if path.is_file() and not any(map(path.is_relative_to, listed))
    ]


def _imported(home: Path, after: str) -> list[str]:
    """The user's own modules. An environment, or snc itself, may lie in the study's folder too."""
    names = list(takewhile(after.__ne__, reversed(sys.modules)))
    files = [getattr(sys.modules.get(name), "__dict__", {}).get("__file__") for name in names]
    paths = [Path(file) for file in files if isinstance(file, str) and file.startswith(f"{home}/")]
    others = {"site-packages", "snc", ".snakemake", "workflow"}
    relative = [path.relative_to(home) for path in paths if not path.is_relative_to(sys.base_prefix)]
    return [str(path) for path in relative if not others & set(path.parts)]
