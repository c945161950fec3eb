"""Finding a file for each run, and the run's id in its name."""

import glob
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from os.path import commonprefix, normpath
from pathlib import Path

import numpy as np
import pandas as pd

from snc.base.errors import InputError, listing
from snc.base.findings import Findings
from snc.base.sizes import MAX_RUNS, MIN_RUNS
from snc.entry.formats.contents import has_ids
from snc.entry.formats.readers import file_of, is_mesh, is_store
from snc.entry.formats.side_files import with_side_files
from snc.entry.layouts.run_ids import could_be_ids, id_keys

RUN = re.compile(r"\{run(:[^}]*)?\}")
LISTS = (".pvd", ".pvtu", ".pvtp", ".pvti", ".pvtr", ".pvts", ".vtm", ".series")
NOT_DATA = (
    ".json",
    ".md",
    ".yaml",
    ".yml",
    ".toml",
    ".log",
    ".err",
    ".py",
    ".sh",
    ".png",
    ".pdf",
    ".html",
    ".grb",
)


def output_files(given: Sequence[str], inputs: Collection[Path]) -> dict[str, str] | list[str]:
    """The file of each run by its id; or else a list of files that each hold all the runs.

    Each of `given` is a file, a folder, a glob, or a pattern with {run}.
    """
    if len(given) == 1 and RUN.search(given[0]) and not file_of(given[0])[0].exists():
        return _by_pattern(given[0], inputs)
    files: list[str] = []
    for word in given:
        path, part = file_of(word)
        if path.is_dir() and not is_store(path):
            matches = _inside(path)
        elif not path.exists() and glob.has_magic(str(path)):
            matches = [Path(match) for match in sorted(glob.glob(str(path), recursive=True))]
            matches = [
                file
                for match in matches
                for file in (_inside(match) if match.is_dir() and not is_store(match) else [match])
            ]
        else:
            files += [word] if len(given) == 1 or _is_none_of(path, inputs) else []
            continue
        matches = [match for match in matches if _is_none_of(match, inputs)]
        if not matches:
            raise InputError(f"{word} holds or matches no file of outputs.")
        files += [f"{match}::{part}" if part else str(match) for match in matches]
    files = _without_listed(list(dict.fromkeys(files)))
    beside = {Path(name).with_suffix(".h5") for name in files if Path(name).suffix in (".xdmf", ".xmf")}
    files = [name for name in files if Path(name) not in beside]
    if len(files) > MAX_RUNS:
        raise InputError(f"{given[0]} has {len(files):,} files; the limit is {MAX_RUNS:,} runs.")
    return _by_names(files, given[0]) if len(files) >= MIN_RUNS else files


def runs_of(files: Mapping[str, str], inputs: pd.DataFrame, findings: Findings) -> dict[str, str]:
    """The files whose ids are numbers, or are among the inputs'. None at all, if they are no runs' files.

    A column of the inputs may hold the ids, or the files' names.
    """
    columns = [inputs.index] if has_ids(inputs.index) else []
    columns += [pd.Index(column) for _, column in inputs.items() if could_be_ids(column)]
    paths = {file_of(name)[0].as_posix(): name for name in files.values()}
    ends = {"/".join(path.split("/")[-k:]): name for path, name in paths.items() for k in (1, 2, 3)}
    for column in columns:
        named = {word: ends[word] for word in column.astype(str) if word in ends}
        if len(set(named.values())) == len(named) > len(files) / 2:
            return named
    known = np.zeros(len(files), bool)
    for input_keys, file_keys in (id_keys(column, files) for column in columns):
        known |= file_keys.isin(input_keys)
    runs = {run: files[run] for run, is_known in zip(files, known) if is_known or run.isdigit()}
    if not runs and all(re.search(r"\d", run) for run in files):
        raise InputError(
            f"The ids in the files' names ({listing(files, 4)}) are in no column of the inputs. "
            "Give the inputs such a column, or mark the id in a pattern, such as 'out_{run}.csv'."
        )
    others = [file_of(name)[0].name for run, name in files.items() if runs and run not in runs]
    findings.skip("other_files", others)
    return runs


def _without_listed(files: list[str]) -> list[str]:
    """Where each run has a list of its steps or pieces, that stands for them. A lone PVD lists the runs."""
    paths = {name: Path(normpath(file_of(name)[0])) for name in files}
    lists = [path for path in paths.values() if path.suffix in LISTS]
    if len(lists) >= MIN_RUNS:
        listed = {other for path in lists for other in with_side_files(path)[1:]}
    else:
        listed = {path for path in lists if path.suffix == ".pvd" and len(files) - len(lists) >= MIN_RUNS}
    return [name for name in files if paths[name] not in listed]


def _is_none_of(path: Path, inputs: Collection[Path]) -> bool:
    return not any(path.name == other.name and path.resolve() == other.resolve() for other in inputs)


def _inside(folder: Path, depth: int = 4) -> list[Path]:
    """Its files and those of its folders, without hidden ones, scripts, logs and snc's own results."""
    if (folder / "model.nc").exists() and (folder / "report.html").exists():
        return []
    files = []
    for path in sorted(folder.iterdir()):
        if not path.name.startswith((".", "~$")) and path.suffix.lower() not in NOT_DATA:
            files += (
                [path]
                if path.is_file() or is_store(path)
                else _inside(path, depth - 1)
                if depth and path.is_dir()
                else []
            )
    return files


def _by_pattern(given: str, inputs: Collection[Path]) -> dict[str, str]:
    path, part = file_of(given)
    first, *rest = RUN.sub("\0", str(path)).split("\0")

    def literal(piece: str) -> str:
        return re.escape(piece).replace(r"\*\*/", "(?:.*/)?").replace(r"\*", "[^/]*").replace(r"\?", "[^/]")

    matcher = re.compile(literal(first) + "([^/]+?)" + r"(?:\1)".join(map(literal, rest)))
    pieces, matches = [piece.replace("[", "[[]") for piece in (first, *rest)], defaultdict(list)
    for name in sorted(glob.glob("?*".join(pieces), recursive=True)):
        if (match := matcher.fullmatch(name)) and _is_none_of(Path(name), inputs):
            matches[match[1]].append(name)
    # Beside a wildcard, it is not certain where the id ends, so two matches could be of different runs.
    is_marked_off = not re.search(r"[*?]\0|\0[*?]", "\0".join(pieces))
    files: dict[str, str] = {}
    for run, (name, *others) in matches.items():
        if others and not (is_marked_off and is_mesh(Path(name))):
            raise InputError(f"{given} matches two files for the run {run}: {name} and {others[0]}.")
        name = glob.escape(run).join(pieces) if others else name  # the pattern of the run's time steps
        files[run] = f"{name}::{part}" if part else name
    if not files:
        raise InputError(f"No file matches {given}.")
    return _in_order(files)


def _by_names(files: list[str], given: str) -> dict[str, str] | list[str]:
    """The id is the part of the name in which the files of the largest kind differ."""
    kinds = defaultdict(list)
    for name in files:
        kinds[re.sub(r"\d+", "0", name)].append(name)
    largest, second, *_ = sorted([*kinds.values(), []], key=len, reverse=True)
    if len(largest) < max(MIN_RUNS, len(files) / 8):  # ids that are words or hashes
        ends = defaultdict(list)
        for name in files:
            ends[Path(name).suffix].append(name)
        largest, second, *_ = sorted([*ends.values(), []], key=len, reverse=True)
    if len(second) > max(2, len(largest) / 2):
        raise InputError(
            f"{given} has several files for each run, such as {listing([largest[0], second[0]])}. "
            "Say which holds the outputs with a pattern, such as 'runs/{run}/output.csv'."
        )
    words = [re.findall(r"\d+|[^\W\d_]+|.", name) for name in largest]
    before = "".join(commonprefix(words))
    after = "".join(commonprefix([name[len(commonprefix(words)) :][::-1] for name in words])[::-1])
    runs = {}
    for name in files:
        if name.startswith(before) and name.endswith(after) and len(name) > len(before + after):
            middle = name[len(before) : len(name) - len(after)]
            numbers = re.findall(r"\d+", middle)  # as in run_7/output_7.csv
            run = (
                numbers[0]
                if len(numbers) > 1 and "/" in middle and len(set(map(int, numbers))) == 1
                else middle
            )
            runs[run] = name
    return _in_order(runs)


def _in_order(files: dict[str, str]) -> dict[str, str]:
    return dict(sorted(files.items(), key=lambda item: (len(item[0]), item[0])))
