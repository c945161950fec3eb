"""The columns or variables that the user names."""

from collections import defaultdict
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from snc.base.errors import unknown
from snc.base.names import meant
from snc.entry.formats.contents import Contents, Table, names_in


def choose(patterns: Sequence[str], names: Sequence[Any], source: str | Path) -> list[Any]:
    """Each pattern is a name, a shell pattern, a number from 1, a range `first:last`, or a list of those.

    A unit may be left off a name.
    """
    words = [str(name) for name in names]
    numbered = not any(isinstance(name, str) for name in names)

    def place(word: str) -> int:
        word = meant(word, words)
        if word in words and not numbered:
            return words.index(word)
        number = word.removeprefix("column_")  # what a column is called where it has no header
        if number.isdigit() and 1 <= int(number) <= len(words):
            return int(number) - 1
        choices = range(1, len(words) + 1) if numbered else words
        raise unknown(f"column or variable of {source}:", word, choices)

    places: list[int] = []
    for pattern in (
        part
        for given in map(str, patterns)
        for part in ([given] if meant(given, words) in words else given.split(","))
    ):
        pattern = meant(pattern.strip(), words)
        matches = [k for k, word in enumerate(words) if fnmatchcase(word, pattern)]
        if matches and not numbered and pattern not in words:
            places += matches
        elif ":" in pattern and pattern not in words:
            first, last = pattern.split(":", 1)
            places += range(place(first) if first else 0, (place(last) if last else len(words) - 1) + 1)
        else:
            places.append(place(pattern))
    return [names[k] for k in dict.fromkeys(places)]


def named_columns(patterns: Sequence[str], contents: Contents, source: str | Path) -> list[Any]:
    """As `choose`, and also by a variable's path. A group, or the upper of two headers, picks its members."""
    if not patterns:
        return []
    members = defaultdict(list)
    for name, owner in owners(contents).items():
        members[owner].append(name)
        members[f"{owner}/{str(name).rpartition('/')[2]}"].append(name)
    names, picked = names_in(contents), list[Any]()
    for given in patterns:
        words = given.split(",") if any(word.strip("/") in members for word in given.split(",")) else [given]
        for word in words:
            grouped = word.strip("/") in members and word not in names
            picked += members[word.strip("/")] if grouped else choose([word], names, source)
    return list(dict.fromkeys(picked))


def owners(contents: Contents) -> dict[Any, str]:
    """For those that have one: the group, or the name in the upper of two header rows."""
    if isinstance(contents, Table):
        return {name: str(upper) for name, (upper, _) in contents.pairs.items()}
    return {
        name: v.attrs["group"] for name, v in contents.data_vars.variables.items() if v.attrs.get("group")
    }
