"""The checks on a study's simulator that can be made before any run starts."""

from pathlib import Path

from snc.base.errors import InputError, listing
from snc.workbench.simulate.simulator import ACROSS_RUNS, Simulator
from snc.workbench.study.schema import FunctionStudy, SimulatorStudy

KEYS = {"inputs", "command", "function", "parameters", "output", "variable", "timeout", "templates"}


def checked_simulator(study: SimulatorStudy, seed: int, home: str, where: str) -> tuple[Simulator, list[str]]:
    """The simulator, and warnings about it. `where` starts the name of each of the study's keys."""
    from snc.base.design.dependence import pairs_of, parse_correlation
    from snc.base.design.specs import parse_distributions

    laws = parse_distributions(study.inputs)
    matrix = parse_correlation(study.correlation or [], laws)
    if study.tolerance and "adaptive" not in study.methods:
        raise InputError(f"{where}tolerance needs limits, which only the method `adaptive` gives.")
    for members in study.report.groups.values():
        from snc.entry.layouts.picking import choose  # which brings xarray

        choose(members, list(study.inputs), f"the inputs, in {where}report.groups")

    reading = study.read.model_dump(exclude_defaults=True)
    useful = (
        {"outputs_named", "coordinate", "missing", "derive", *ACROSS_RUNS}
        if isinstance(study, FunctionStudy)
        else set(reading) - {"inputs_named", "run_id"}
    )
    for key in sorted(reading.keys() - useful):
        raise InputError(f"{where}read.{key} has no meaning for this kind of study.")
    if getattr(study, "variable", None) and study.read.outputs_named:
        raise InputError(f"{where}variable and read.outputs_named do the same: give one of them.")

    script = [study.function.rsplit(":", 1)[0]] if isinstance(study, FunctionStudy) else []
    sources = script if study.sources is None else study.sources
    files = {
        "function": script,
        "sources": sources,
        "templates": study.templates.values(),
        "copy": study.copies,
    }
    for key, path in ((key, Path(home, name)) for key, names in files.items() for name in names):
        if not (path.is_file() or (key == "copy" and path.is_dir())):
            raise InputError(f"{where}{key}: there is no file {path}.")
    simulator = Simulator(
        seed=seed,
        correlation=None if matrix is None else [list(entry) for entry in pairs_of(matrix, list(laws))],
        home=home,
        sources=tuple(sources),
        copy=tuple(study.copies),
        read=study.read.model_dump(exclude_defaults=True, exclude={"missing"}),
        missing=tuple(study.codes),
        **study.model_dump(include=KEYS),
    )
    _check_names(simulator, where)
    warnings = _check_templates(simulator, where) if simulator.templates else []
    return simulator, warnings + (_check_seed(simulator, where) if study.replicates else [])


def reading_differences(then: Simulator, now: Simulator) -> list[str]:
    """Where two readings of one config give the simulator other values."""
    from snc.base.design.sampling import sample

    old, new = (sample(simulator.inputs, 64).items() for simulator in (then, now))
    return [f"the seed is {then.seed}"] * (then.seed != now.seed) + [
        f"{name} is {then.inputs[str(name)]}"
        for (name, before), (other, after) in zip(old, new)
        if name != other or not before.equals(after)
    ]


def _check_seed(simulator: Simulator, where: str) -> list[str]:
    """Replicates that all have one seed would show no noise, however much there is."""
    decks = [Path(simulator.home, name).read_bytes() for name in simulator.templates.values()]
    if "seed" in simulator.inputs:
        why = "`seed` is an input here, so a replicate has the seed of the run that it repeats"
    elif simulator.command and "{seed}" not in simulator.command and not any(b"seed" in d for d in decks):
        why = "neither the command has {seed}, nor a template {{ seed }}"
    else:
        return []
    return [f"{where}replicates: {why}. They show the noise only if the simulator seeds itself."]


def _check_names(simulator: Simulator, where: str) -> None:
    """Each file must land inside the run's folder, under a name of its own."""
    for source in simulator.copy:
        if Path(simulator.home).is_relative_to(Path(simulator.home, source).resolve()):
            raise InputError(f"{where}copy: {source!r} holds the study itself. Name the files in it.")
    taken = {".snc", "run.log", *([simulator.output] if simulator.command else [])}
    names = [("templates", name) for name in simulator.templates]
    for key, name in names + [("copy", Path(source).name) for source in simulator.copy]:
        path = Path(name)
        if path.is_absolute() or not path.parts or {"..", ".snc"} & set(path.parts):
            raise InputError(f"{where}{key}: {name!r} is not the name of a file inside the run's folder.")
        if str(path) in taken or (key == "copy" and name == simulator.parameters):
            raise InputError(f"{where}{key}: the run's folder has another file named {name!r}.")
        taken.add(str(path))


def _check_templates(simulator: Simulator, where: str) -> list[str]:
    from snc.base.design.sampling import sample
    from snc.workbench.simulate.decks import filled, inputs_used

    names, used = list(simulator.inputs), set[str]()
    rows = sample(simulator.inputs, 8, simulator.seed, simulator.correlation).to_dict("records")
    for template in (Path(simulator.home, name) for name in simulator.templates.values()):
        used |= inputs_used(template, names)
        for run, values in enumerate(rows):
            filled(template, run, values, simulator.seed)
    idle = [name for name in names if name not in used]
    if (
        not idle
        or not simulator.command
        or any(s in simulator.command for s in ("{parameters}", simulator.parameters))
    ):
        return []
    return [
        f"{where}templates: none of them uses {listing(idle)}. Unless the command reads "
        f"{simulator.parameters}, such an input has no effect, and its indices will be 0."
    ]
