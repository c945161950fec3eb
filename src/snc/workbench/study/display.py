"""What `snc run` shows while the workflow is at work: the runs done, failed and waiting."""

import shutil
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

from snc.workbench.simulate.plan import planned, setting_of
from snc.workbench.simulate.record import read_record, run_folder, run_folders
from snc.workbench.simulate.waves import due_waves
from snc.workbench.study.stages import read_stage, widest

REFRESH = {True: 0.5, False: 10.0}  # seconds between updates, on a terminal and in a log


@dataclass
class StudyProgress:
    """The runs of one study. `sizes` are its stages, of which there is one without a tolerance.

    Its calibration keeps at most `further` runs in the folder `waves`.
    """

    name: str
    root: Path
    sizes: list[int]
    stages: Path
    repeats: Sequence[int] = ()
    waves: Path | None = None
    further: int = 0
    since: float = field(default_factory=time.time)
    done: set[int] = field(default_factory=set)
    announced: set[int] = field(default_factory=set)

    def counts(self) -> str:
        blocks = planned(self.sizes[-1], self.repeats)
        begun = {run: path for run, path in run_folders(self.root).items() if any(run in b for b in blocks)}
        states = {run: "done" if run in self.done else read_record(path).state for run, path in begun.items()}
        self.done = {run for run, state in states.items() if state == "done"}
        size = next(size for size in self.sizes if size > max(map(setting_of, begun), default=0))
        count = Counter(states.values())
        count["waiting"] += sum(map(len, planned(size, self.repeats))) - len(states)
        if not (count["waiting"] or count["running"]) and (calibrating := self._wave_counts()):
            return calibrating
        limit = f" (at most {self.sizes[-1]} runs)" if size < self.sizes[-1] else ""
        return f"{self.name}: {_in_words(count)}{limit}"

    def _wave_counts(self) -> str:
        if not (self.waves and self.further and (waves := due_waves(self.waves, self.further))):
            return ""
        count = Counter(read_record(run_folder(self.waves, run)).state for wave in waves for run in wave)
        return f"{self.name}, wave {len(waves)}: {_in_words(count)} (at most {self.further} further runs)"

    def news(self) -> Iterator[str]:
        """A line for each stage that has been judged since the last call."""
        for size in (size for size in self.sizes if size not in self.announced):
            with suppress(FileNotFoundError):
                path = self.stages / f"{size}.csv"
                if path.stat().st_mtime >= self.since and (stage := read_stage(path)):
                    self.announced.add(size)
                    yield f"{self.name}: after {size} runs the widest limit is {widest(stage)}"


def _in_words(count: Counter[str]) -> str:
    return ", ".join(f"{count[state]} {state}" for state in ("done", "failed", "running", "waiting"))


@contextmanager
def showing(studies: Sequence[StudyProgress], screen: TextIO) -> Iterator[None]:
    """One line that is rewritten on a terminal; elsewhere, a new line when the counts have changed."""
    live, over = screen.isatty(), threading.Event()
    clear = "\r\x1b[K" if live else ""

    def show() -> None:
        last, final = "", False
        while not final:
            final = over.is_set()
            for line in (line for study in studies for line in study.news()):
                print(clear + line, file=screen, flush=True)
            counts = [study.counts() for study in studies]
            if live and not final:
                line = " | ".join(counts)[: shutil.get_terminal_size().columns - 1]
                print(clear + line, end="", file=screen, flush=True)
            elif (text := "\n".join(counts)) != last:
                print(clear + text, file=screen, flush=True)
                last = text
            over.wait(REFRESH[live])

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
