import math
import shutil
from dataclasses import asdict

from snc.simulate.record import forgive_false_start
from snc.study.stages import is_settled, read_stage

RUN_FOLDERS = {name: SETTINGS.runs_folder(name) for name in SIMULATORS}
STORE_SOURCES = sources("simulate/*.py") + READING_SOURCES


def run_store(wildcards):
    """Where the runs are kept. They are no rule's output, so Snakemake never deletes one."""
    name = wildcards.study
    fingerprint = wildcards.get("fingerprint") or Path(RUN_FOLDERS[name]).name
    return {
        "simulator": asdict(SETTINGS.simulators[name]),
        "root": f"{DATA}/{name}/runs/{fingerprint}",
        "retries": SETTINGS.retries,
        "runs": int(wildcards.get("size") or STUDIES[name].runs),
        "max_failed": STUDIES[name].max_failed,
    }


def batch_folder(name):
    return f"{DATA}/{name}/batches/{Path(RUN_FOLDERS[name]).name}"


def batches(name, runs):
    """The jobs that do the first `runs` runs. None reaches across the end of a stage."""
    study = STUDIES[name]
    edges = sorted({*range(0, runs, study.batch), *(size for size in study.stages if size <= runs), runs})
    return [f"{batch_folder(name)}/{first}-{stop}" for first, stop in zip(edges, edges[1:])]


def stage_batches(wildcards):
    return batches(wildcards.study, int(wildcards.size))


def judged_stages(name):
    """The table of each stage by its size, up to the one that ends the study. Each is known only after the last."""
    study, tables = STUDIES[name], {}
    for size in study.stages if name in SIMULATORS and study.tolerance else ():
        tables[size] = outcome(checkpoints.fit_stage, study=name, size=str(size)).table
        if is_settled(read_stage(tables[size]), study.tolerance):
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
    attempts = (int(wildcards.stop) - int(wildcards.first)) * (1 + SETTINGS.retries)
    seconds = attempts * STUDIES[wildcards.study].timeout
    return 5 + int(seconds / 60) if math.isfinite(seconds) else None


rule solve_problem:
    input:
        solver_sources,
    output:
        train=f"{DATA}/{{study}}/train.nc",
        test=f"{DATA}/{{study}}/test.nc",
    log:
        f"{LOGS}/solve_problem/{{study}}.log",
    wildcard_constraints:
        study=one_of(PROBLEMS),
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        study=setting("problem", "options", "runs", "test_runs"),
        seed=SETTINGS.seed,
    script:
        "../scripts/solve_problem.py"


rule run_batch:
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
    output:
        ensemble=f"{DATA}/{{study}}/train.nc",
        variables=f"{DATA}/{{study}}/variables.txt",
    log:
        f"{LOGS}/collect_runs/{{study}}.log",
    wildcard_constraints:
        study=one_of(SIMULATORS),
    threads: 1
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        store=run_store,
    script:
        "../scripts/collect_runs.py"


onerror:
    for name in SIMULATORS:
        if forgive_false_start(Path(RUN_FOLDERS[name])):
            shutil.rmtree(batch_folder(name), ignore_errors=True)
