"""A user's simulator: a shell command or a Python function. Light to import, for the Snakefile's sake."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Simulator:
    """`function` is "file.py:name". It and `sources` are relative to `home`, the folder of the config."""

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

    def fingerprint(self) -> str:
        """Names the set of runs. It covers what decides a run's result, and nothing else.

        Finished runs are found by it, so its recipe is part of the stored format and must not change.
        """
        contents = [
            hashlib.sha256(Path(self.home, source).read_bytes()).hexdigest()
            for source in sorted(self.sources)
        ]
        inputs = [[name, _canonical(spec)] for name, spec in self.inputs.items()]
        identity = json.dumps([inputs, self.seed, self.command, self.function, contents], sort_keys=True)
        return hashlib.sha256(identity.encode()).hexdigest()[:12]


def _canonical(spec: dict[str, Any]) -> dict[str, Any]:
    """1, 1.0 and YAML's "1e0" are the same parameter."""
    return {
        key: value if key in ("distribution", "values", "probabilities") else float(value)
        for key, value in spec.items()
    }
