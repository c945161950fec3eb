"""What snc raises and warns, and the wording that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The data or the options cannot be used. The message says why, and what to change."""


class OptionError(InputError):
    """An option for reading does not suit these runs, and would suit no further ones."""


class Unmatched(InputError):
    """The runs' points cannot be matched, so only their features can be compared."""


class NotYet(InputError):
    """These runs lack something that further ones may have."""


class DataWarning(UserWarning):
    """The analysis ran, but something in the data limits how far to trust it."""


def listing(items: Iterable[object], most: int = 12) -> str:
    """`a, b, c`, cut short after `most` items."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def unknown(what: str, name: object, choices: Iterable[object]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one."""
    names = [str(choice) for choice in choices]
    near = get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return InputError(f"Unknown {what} {name!r}.{hint} Choices: {listing(names, 20) or 'none'}.")
