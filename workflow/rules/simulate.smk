import fcntl
import math
from contextlib import ExitStack
from dataclasses import asdict
from functools import cache

from snc.workbench.simulate.plan import planned
from snc.workbench.simulate.record import RunRecord, forgive_false_starts, is_proven, read_records
from snc.workbench.study.job_server import serving
from snc.workbench.study.stages import read_stage

RUN_FOLDERS = {name: SETTINGS.runs_folder(name) for name in SIMULATORS}
STORE_SOURCES = sources("workbench/simulate/*.py") + READING_SOURCES
LOCKS, JOB_SERVER = [], ExitStack()


def run_store(wildcards):
    """Where the runs are kept. They are no rule's output, so Snakemake never deletes one."""
    name = wildcards.study
    fingerprint = wildcards.get("fingerprint") or Path(RUN_FOLDERS[name]).name
    return {
        "simulator": asdict(SETTINGS.simulators[name]),
        "root": f"{DATA}/{name}/runs/{fingerprint}",
        "retries": SETTINGS.retries,
        "runs": int(wildcards.get("size") or STUDIES[name].runs),
        "repeats": STUDIES[name].repeats,
        "max_failed": STUDIES[name].max_failed,
    }


def batch_folder(name):
    return f"{DATA}/{name}/batches/{Path(RUN_FOLDERS[name]).name}"


def batches(name, runs):
    """The jobs that do the first `runs` runs and their replicates. None reaches across the end of a stage."""
    study, paths = STUDIES[name], []
    for block in planned(runs, study.repeats):
        ends = [block.start + size for size in study.stages if size < len(block)]
        edges = sorted({*block[:: study.batch], *ends, block.stop})
        paths += [f"{batch_folder(name)}/{first}-{stop}" for first, stop in zip(edges, edges[1:])]
    return paths


@cache
def records_at_start(name):
    records = read_records(Path(RUN_FOLDERS[name]))
    return records, is_proven(records)


def has_work(wildcards):
    """Whether any run of the batch is due, by the runs' records.

    If a user has removed all the runs to save room, a batch that once finished counts as done.
    """
    name, runs = wildcards.study, range(int(wildcards.first), int(wildcards.stop))
    (records, proven), reading = records_at_start(name), SETTINGS.simulators[name].reading
    if not Path(f"{batch_folder(name)}/{runs.start}-{runs.stop}").exists():
        return True
    return bool(records) and any(
        record.is_due(SETTINGS.retries, reading, proven) or record.is_false_start(proven)
        for record in (records.get(run, RunRecord()) for run in runs)
    )


def stage_batches(wildcards):
    return batches(wildcards.study, int(wildcards.size))


def judged_stages(name):
    """The table of each stage by its size, up to the one that ends the study. Each is known only after the last."""
    study, tables = STUDIES[name], {}
    for size in study.stages if name in SIMULATORS and study.tolerance else ():
        tables[size] = checkpoints.fit_stage.get(study=name, size=str(size)).output.table
        if study.goal.is_ended_by(read_stage(tables[size])):
            break
    return tables


def stage_tables(wildcards):
    return list(judged_stages(study_of(wildcards)).values())


def final_batches(wildcards):
    name = wildcards.study
    return batches(name, max(judged_stages(name), default=STUDIES[name].runs))


def simulator_threads(wildcards):
    return STUDIES[wildcards.study].threads


def simulator_memory(wildcards):
    return STUDIES[wildcards.study].mem_mb


def batch_minutes(wildcards):
    """0 leaves the time to the queue."""
    attempts = (int(wildcards.stop) - int(wildcards.first)) * (1 + SETTINGS.retries)
    seconds = attempts * STUDIES[wildcards.study].timeout
    return 5 + int(seconds / 60) if math.isfinite(seconds) else 0


SOLVING = Tracked(
    f"{DATA}/{{study}}", "solve", study=setting("problem", "options", "runs", "test_runs"), seed=SETTINGS.seed
)
COLLECTING = Tracked(f"{DATA}/{{study}}", "collect", store=run_store)


rule solve_problem:
    input:
        solver_sources,
        SOLVING.due,
    output:
        train=f"{DATA}/{{study}}/train.nc",
        test=f"{DATA}/{{study}}/test.nc",
        receipt=SOLVING.receipt,
    log:
        f"{LOGS}/solve_problem/{{study}}.log",
    wildcard_constraints:
        study=one_of(PROBLEMS),
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        **SOLVING.params,
    script:
        "../scripts/solve_problem.py"


rule run_batch:
    input:
        run_if(has_work),
    output:
        touch(f"{DATA}/{{study}}/batches/{{fingerprint}}/{{first}}-{{stop}}"),
    log:
        f"{LOGS}/run_batch/{{study}}/{{fingerprint}}-{{first}}-{{stop}}.log",
    wildcard_constraints:
        study=one_of(SIMULATORS),
    threads: simulator_threads
    resources:
        mem_mb=simulator_memory,
        runtime=batch_minutes,
    params:
        store=run_store,
    script:
        "../scripts/run_batch.py"


checkpoint collect_runs:
    """A checkpoint, because only the runs tell which variables there are."""
    input:
        batches=final_batches,
        stages=stage_tables,
        code=STORE_SOURCES,
        due=COLLECTING.due,
    output:
        ensemble=f"{DATA}/{{study}}/train.nc",
        variables=f"{DATA}/{{study}}/variables.txt",
        receipt=COLLECTING.receipt,
    log:
        f"{LOGS}/collect_runs/{{study}}.log",
    wildcard_constraints:
        study=one_of(SIMULATORS),
    threads: 1
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        **COLLECTING.params,
    script:
        "../scripts/collect_runs.py"


onstart:
    # Snakemake's own lock would outlive `kill -9`. This one ends with the process.
    Path(RESULTS).mkdir(parents=True, exist_ok=True)
    LOCKS.append(open(f"{RESULTS}/.lock", "w"))
    try:
        fcntl.flock(LOCKS[0], fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise WorkflowError(f"Another run is already writing to {RESULTS}/.") from None
    for name in SIMULATORS:
        forgive_false_starts(Path(RUN_FOLDERS[name]))
        forgive_false_starts(Path(SETTINGS.waves_folder(name)), proven=True)
    if workflow.local_exec:
        JOB_SERVER.enter_context(serving())


onsuccess:
    JOB_SERVER.close()


onerror:
    JOB_SERVER.close()
