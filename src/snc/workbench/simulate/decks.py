"""The files that a run starts with: its parameters, the filled-in templates, and the copies."""

import json
import shutil
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined, TemplateSyntaxError, meta, nodes

from snc.base.errors import InputError, unknown
from snc.workbench.simulate.outputs import WHOLE_FOLDER, files_read, is_one_name, written_outputs
from snc.workbench.simulate.plan import named_seed
from snc.workbench.simulate.simulator import Simulator


def prepare(simulator: Simulator, run: int, values: dict[str, Any], folder: Path) -> None:
    """Afterwards there is no output in the folder, whether from a copy or from an earlier attempt.

    Copies that a pattern happens to match stay, since the simulator may need them. They are never read.
    """
    if simulator.command and simulator.output == WHOLE_FOLDER:
        for path in files_read(simulator, folder):
            remove(path)
    elif simulator.command and not is_one_name(simulator):
        for path in written_outputs(simulator, folder):
            if path.parent.resolve().is_relative_to(folder.resolve()):  # and not beyond a link
                remove(path)
    for source in (Path(simulator.home, name) for name in simulator.copy):
        _copy(source, folder / source.name)
    if simulator.command and is_one_name(simulator):
        remove(folder / simulator.output)
    text = "".join(f"{name} {value}\n" for name, value in values.items())
    if simulator.parameters.endswith(".json"):
        text = json.dumps(values, indent=2, ensure_ascii=False) + "\n"
    (folder / simulator.parameters).write_text(text, encoding="utf-8")
    for name, template in simulator.templates.items():
        source, target = Path(simulator.home, template), folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(filled(source, run, values, simulator.seed))
        target.chmod(source.stat().st_mode | 0o200)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


def filled(template: Path, run: int, values: dict[str, Any], seed: int) -> bytes:
    """A float gets the digits that give it back exactly. Bytes that are not UTF-8 pass through."""
    environment, text = _source(template)
    try:
        known = {"run": run, "seed": named_seed(seed, run, values), "inputs": values}
        deck = environment.from_string(text).render(known | values)
    except Exception as error:  # a template is a program, and may raise anything
        raise InputError(f"The template {template} cannot be filled in for run {run}: {error}") from None
    return deck.encode("utf-8", "surrogateescape")


def inputs_used(template: Path, names: list[str]) -> set[str]:
    """Raises for a name that is not defined, even in a branch that only some runs take."""
    environment, text = _source(template)
    try:
        tree = environment.parse(text)
        free = meta.find_undeclared_variables(tree)
    except TemplateSyntaxError as error:
        raise InputError(f"The template {template}, line {error.lineno}: {error.message}") from None
    used = free - ({"run", "seed", "inputs"} - set(names))
    if "inputs" in free - used:
        keys = [
            node.arg.value
            for node in tree.find_all(nodes.Getitem)
            if getattr(node.node, "name", None) == "inputs" and isinstance(node.arg, nodes.Const)
        ]
        mentions = sum(node.name == "inputs" for node in tree.find_all(nodes.Name))
        used |= {*keys, *(names if mentions > len(keys) else ())}
    for name in sorted(used - set(names), key=str):
        raise unknown(f"name in the template {template}:", name, names)
    return used


def _source(template: Path) -> tuple[Environment, str]:
    text = template.read_bytes().decode("utf-8", "surrogateescape")
    if "\0" in text:
        raise InputError(
            f"The template {template} is binary or UTF-16. Save it as UTF-8, or list it in `copy`."
        )
    environment = Environment(
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        newline_sequence="\r\n" if "\r\n" in text else "\n",
    )
    environment.globals = {"range": range}  # the others, such as `lipsum`, would hide a misspelt input
    return environment, text


def _copy(source: Path, target: Path) -> None:
    """The copy is writable, so that another attempt can replace it."""
    if source.is_dir():
        target.mkdir(exist_ok=True)
        for entry in source.iterdir():
            _copy(entry, target / entry.name)
    else:
        shutil.copyfile(source, target)
        target.chmod(source.stat().st_mode | 0o200)
