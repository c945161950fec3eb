"""The files that a study's `output` stands for in a run's folder. It is a name, a pattern, or the folder."""

import glob
from pathlib import Path

from snc.base.digests import digest
from snc.entry.formats.side_files import with_side_files
from snc.workbench.simulate.simulator import Simulator

WHOLE_FOLDER = "."
OURS = (".snc", "run.log")


def is_one_name(simulator: Simulator) -> bool:
    """Brackets alone make no pattern, as they may be part of a name."""
    return simulator.output != WHOLE_FOLDER and not {"*", "?"} & set(simulator.output)


def written_outputs(simulator: Simulator, folder: Path) -> list[Path]:
    """Those that exist. A pattern matches only what the run wrote, and nothing that it was given."""
    if is_one_name(simulator) or simulator.output == WHOLE_FOLDER:
        return [path for path in [folder / simulator.output] if path.exists()]
    given = {Path(name) for name in (*OURS, simulator.parameters, *simulator.templates)}
    names = sorted(map(Path, glob.glob(simulator.output, root_dir=folder, recursive=True)))
    return [folder / name for name in names if name not in given and not is_copy(simulator, folder, name)]


def files_read(simulator: Simulator, folder: Path) -> list[Path]:
    """The outputs, and whatever else is read with them."""
    if simulator.output == WHOLE_FOLDER:
        return sorted(path for path in folder.glob("*") if path.name not in OURS)
    files = (file for path in written_outputs(simulator, folder) for file in with_side_files(path))
    return list(dict.fromkeys(files))


def is_copy(simulator: Simulator, folder: Path, name: Path) -> bool:
    """Whether the file came with `copy`, and was not written after the parameters."""
    output, parameters = folder / name, folder / simulator.parameters
    top, *rest = name.parts
    sources = [Path(simulator.home, copied, *rest) for copied in simulator.copy if Path(copied).name == top]
    if not (sources and all(path.exists() for path in (sources[0], output, parameters))):
        return False
    return output.stat().st_mtime <= parameters.stat().st_mtime and digest(output) == digest(sources[0])
