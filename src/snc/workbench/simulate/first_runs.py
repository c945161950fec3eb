"""A trial of a study's first runs, so that it learns early if they cannot be used together."""

from collections.abc import Mapping
from pathlib import Path

from snc.base.errors import InputError, NotYet, OptionError
from snc.base.findings import Findings
from snc.entry.layouts.options import checked_reading
from snc.workbench.simulate.gather import gather
from snc.workbench.simulate.results import Results
from snc.workbench.simulate.simulator import Simulator

# Two runs show an option that cannot work. Other faults, such as grids that differ, are told by half of the
# runs. If a tenth of all were odd, half of 12 would be so in one study of 2,000.
FEW, ENOUGH = 2, 12


def has_passed(simulator: Simulator, root: Path, count: int = ENOUGH) -> bool:
    return _mark(simulator, root, count).exists()


def try_first_runs(simulator: Simulator, root: Path, usable: Mapping[int, Path], most_misfits: float) -> None:
    """Lays the first of the `usable` runs side by side, with their features, as all will be in the end."""
    count = ENOUGH if len(usable) >= ENOUGH else FEW
    if len(usable) < count or has_passed(simulator, root, count):
        return
    options = checked_reading(**simulator.read | {"missing": simulator.missing})
    try:
        results = Results(simulator, dict(list(usable.items())[:count]))
        gather(results, {}, options, most_misfits, Findings())
    except NotYet:
        pass
    except InputError as error:
        if count == ENOUGH or isinstance(error, OptionError):
            raise InputError(
                f"The first {count} runs cannot be used, so no more were started. They are kept. {error}"
            ) from None
    _mark(simulator, root, count).touch()


def _mark(simulator: Simulator, root: Path, count: int) -> Path:
    return root / f".tried-{simulator.reading}-{count}"
