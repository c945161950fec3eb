"""The formulas of the option `derive`: arithmetic on named variables.

Python's parser only splits the text. Its tree is translated into the few kinds of `Term`, anything else is
refused, and nothing is ever compiled or run.
"""

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.errors import InputError, unknown

LONGEST = 1000  # characters. That also keeps the tree shallow enough to be walked by recursion.
DEEPEST = 200


def _compared(test: Callable[[Array, Array], Array]) -> Callable[[Array, Array], Array]:
    """1 or 0, but a missing value stays missing."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


# Each with the least and the most arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Array], int, float]] = {
    **{name: (getattr(np, name), 1, 1) for name in ("abs", "sqrt", "exp", "log", "log10")},
    **{name: (getattr(np, name), 1, 1) for name in ("sin", "cos", "tan", "tanh")},
    "atan2": (np.arctan2, 2, 2),
    "min": (lambda *values: reduce(np.minimum, values), 2, np.inf),
    "max": (lambda *values: reduce(np.maximum, values), 2, np.inf),
    "norm": (lambda *values: np.sqrt(sum(value**2 for value in values)), 1, np.inf),
    "where": (lambda test, a, b: np.where(np.isnan(test), np.nan, np.where(test != 0, a, b)), 3, 3),
}
OPERATORS: dict[str, Callable[..., Array]] = {
    "Add": np.add,
    "Sub": np.subtract,
    "Mult": np.multiply,
    "Div": np.divide,
    "Pow": np.power,
    "USub": np.negative,
    "UAdd": np.positive,
    "Lt": _compared(np.less),
    "LtE": _compared(np.less_equal),
    "Gt": _compared(np.greater),
    "GtE": _compared(np.greater_equal),
}
KEEP_UNITS = ("Add", "Sub", "USub", "UAdd", "abs", "min", "max", "norm")


@dataclass(frozen=True)
class Operand:
    """A variable, or one `component` of it. In `norm(U)`, it stands for its `length`."""

    name: str
    component: int | str | None = None
    length: bool = False


@dataclass(frozen=True)
class Call:
    name: str
    arguments: tuple["Term", ...]


Term = float | Operand | Call


@dataclass(frozen=True)
class Formula:
    name: str
    text: str
    term: Term

    @property
    def operands(self) -> list[Operand]:
        return list(dict.fromkeys(_operands(self.term)))

    def __call__(self, values: Mapping[Operand, Array]) -> Array:
        """What is undefined, such as 1 / 0, is missing."""
        with np.errstate(all="ignore"):
            result = _evaluated(self.term, values)
        return np.where(np.isfinite(result), result, np.nan)

    def unit(self, units: Mapping[Operand, str]) -> str:
        """That of the operands, if they share one and are only added up or compared in size."""
        return _unit(self.term, units)


def formulas_in(given: Any) -> list[Formula]:
    """From a mapping of names to formulas, or from texts such as `depth=stage-elevation`."""
    if given is None or isinstance(given, Mapping):
        pairs: list[Any] = list((given or {}).items())
    else:
        texts = given if isinstance(given, list | tuple) else [given]
        pairs = [re.split(r"(?<![<>=!])=(?!=)", t, maxsplit=1) if isinstance(t, str) else [t] for t in texts]
    formulas: dict[str, Formula] = {}
    for pair in pairs:
        if len(pair) != 2 or not all(isinstance(part, str) and part.strip() for part in pair):
            entry = ": ".join(map(repr, pair))
            raise InputError(f"derive needs a name and a formula, as in depth=stage-elevation, not {entry}.")
        name, text = (part.strip() for part in pair)
        if name in formulas:
            raise InputError(f"derive has two formulas for {name!r}.")
        formulas[name] = Formula(name, text, _parsed(text))
    return list(formulas.values())


def _parsed(text: str) -> Term:
    if len(text) > LONGEST:
        raise InputError(f"A formula may have {LONGEST} characters. Split this one: {text[:40]}...")
    # A name between backticks may hold anything, and so may one of Python's keywords, such as lambda.
    pieces, quoted = re.split(r"`([^`]+)`", text), dict[str, str]()
    for k in range(1, len(pieces), 2):
        quoted[f"quoted__{k}"], pieces[k] = pieces[k], f" quoted__{k} "
    source = " ".join("".join(pieces).replace("^", "**").split())
    try:
        if "#" in source:  # the parser would pass over the rest
            raise SyntaxError
        return _translated(ast.parse(source, mode="eval").body, source, quoted, 0)
    except InputError as error:
        raise InputError(f"In the formula {text!r}: {error}") from None
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        raise InputError(
            f"{text!r} is no formula. Put a name with spaces or signs between backticks, as in `T (K)` - 273."
        ) from None


def _translated(node: ast.expr, source: str, quoted: Mapping[str, str], depth: int) -> Term:
    def call(name: str, *arguments: ast.expr) -> Call:
        return Call(name, tuple(_translated(each, source, quoted, depth + 1) for each in arguments))

    def named(each: ast.expr) -> str:
        written = ast.get_source_segment(source, each) or ""  # the parser would turn µ into μ
        return quoted.get(written, written)

    if depth > DEEPEST:
        raise RecursionError
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return float(number)
        case ast.Name():
            return Operand(named(node))
        case ast.Attribute(value=ast.Name() as vector, attr=component):
            return Operand(named(vector), component)
        case ast.Subscript(value=ast.Name() as vector, slice=ast.Constant(value=int() | str() as place)):
            return Operand(named(vector), place)
        case ast.UnaryOp(op=sign, operand=value) if type(sign).__name__ in OPERATORS:
            return call(type(sign).__name__, value)
        case ast.BinOp(left=a, op=operator, right=b) if type(operator).__name__ in OPERATORS:
            return call(type(operator).__name__, a, b)
        case ast.Compare(left=a, ops=[test], comparators=[b]) if type(test).__name__ in OPERATORS:
            return call(type(test).__name__, a, b)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return _checked(call(name, *arguments) if name in FUNCTIONS else Call(name, ()))
    raise InputError(
        f"{ast.unparse(node)!r} is no arithmetic. There are numbers, variables, + - * / ** < <= > >=, and "
        f"{', '.join(FUNCTIONS)}."
    )


def _checked(call: Call) -> Term:
    if call.name not in FUNCTIONS:
        raise unknown("function", call.name, FUNCTIONS)
    _, least, most = FUNCTIONS[call.name]
    if not least <= len(call.arguments) <= most:
        advice = " For the extreme over a run, use features." * (call.name in ("min", "max"))
        count = f"{least}{' or more' * (most > least)} argument{'s' * (most > 1)}"
        raise InputError(f"{call.name} takes {count}, and not {len(call.arguments)}.{advice}")
    match call:
        case Call("norm", (Operand(name, None, False),)):
            return Operand(name, length=True)
    return call


def _operands(term: Term) -> Iterator[Operand]:
    if isinstance(term, Operand):
        yield term
    for argument in term.arguments if isinstance(term, Call) else ():
        yield from _operands(argument)


def _evaluated(term: Term, values: Mapping[Operand, Array]) -> Array:
    if isinstance(term, Call):
        function = OPERATORS.get(term.name) or FUNCTIONS[term.name][0]
        return function(*(_evaluated(argument, values) for argument in term.arguments))
    return np.asarray(values[term] if isinstance(term, Operand) else term, float)


def _unit(term: Term, units: Mapping[Operand, str]) -> str:
    if not isinstance(term, Call):
        return units[term] if isinstance(term, Operand) else ""
    # Adding a number may change the unit, as from K to °C. Bounding by one does not.
    parts = [a for a in term.arguments if not (isinstance(a, float) and term.name in ("min", "max"))]
    shared = {_unit(part, units) for part in parts}
    return shared.pop() if term.name in KEEP_UNITS and len(shared) == 1 else ""
