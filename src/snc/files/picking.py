"""The columns or variables that the user names."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from snc.errors import unknown


def choose(patterns: Sequence[str], names: Sequence[Any], source: str | Path) -> list[Any]:
    """Each pattern is a name, a shell pattern, a number from 1, a range `first:last`, or a list of those."""
    words = [str(name) for name in names]
    numbered = not any(isinstance(name, str) for name in names)

    def place(word: str) -> int:
        if word in words and not numbered:
            return words.index(word)
        if word.isdigit() and 1 <= int(word) <= len(words):
            return int(word) - 1
        choices = range(1, len(words) + 1) if numbered else words
        raise unknown(f"column or variable of {source}:", word, choices)

    places: list[int] = []
    for pattern in (
        part for given in map(str, patterns) for part in ([given] if given in words else given.split(","))
    ):
        pattern = pattern.strip()
        matches = [k for k, word in enumerate(words) if fnmatchcase(word, pattern)]
        if matches and not numbered and pattern not in words:
            places += matches
        elif ":" in pattern and pattern not in words:
            first, last = pattern.split(":", 1)
            places += range(place(first) if first else 0, (place(last) if last else len(words) - 1) + 1)
        else:
            places.append(place(pattern))
    return [names[k] for k in dict.fromkeys(places)]
