"""A user's simulator: a shell command or a Python function. Light to import, for the Snakefile's sake."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from snc.base.digests import digest, digest_of

# Options that leave the reading of one run as it is.
ACROSS_RUNS = ("columns", "ended", "meshes", "features", "along")


@dataclass(frozen=True)
class Simulator:
    """`function` is "file.py:name". It and the other files are relative to `home`, the config's folder.

    `read` holds the options with which the output is read, and `missing` the values that mark a failure.
    """

    inputs: dict[str, Any]
    seed: int
    home: str
    command: str | None = None
    function: str | None = None
    sources: tuple[str, ...] = ()
    parameters: str = "parameters.json"
    output: str = "output.csv"
    variable: str | None = None
    timeout: float = 3600.0
    templates: dict[str, str] = field(default_factory=dict)
    copy: tuple[str, ...] = ()
    read: dict[str, Any] = field(default_factory=dict)
    missing: tuple[float, ...] = ()
    correlation: list[Any] | None = None

    def fingerprint(self) -> str:
        """Names the set of runs. It covers what decides a run's result, and nothing else.

        Finished runs are found by it, so its recipe is part of the stored format and must not change.
        """
        contents = [digest(Path(self.home, source)) for source in sorted(self.sources)]
        inputs = [[name, _canonical(spec)] for name, spec in self.inputs.items()]
        identity = [inputs, self.seed, self.command, self.function, contents]
        if self.templates or self.copy:
            files = {Path(source).name: source for source in self.copy}, self.templates
            identity += [{name: digest(Path(self.home, source)) for name, source in f.items()} for f in files]
        if self.correlation:
            identity.append(self.correlation)
        return digest_of(identity)[:12]

    @property
    def reading(self) -> str:
        """Names the way in which the outputs are read."""
        return digest_of([self.output, self.variable, self.read, self.missing])[:12]


def _canonical(spec: dict[str, Any]) -> dict[str, Any]:
    """1, 1.0 and YAML's "1e0" are the same parameter."""
    return {
        key: value if key in ("distribution", "values", "probabilities") else float(value)
        for key, value in spec.items()
    }
