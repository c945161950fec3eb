from dataclasses import asdict

FINGERPRINTS = {name: SETTINGS.simulator(name).fingerprint() for name in SIMULATORS}


def run_store(wildcards):
    """Where the runs are kept. They are no rule's output, so Snakemake never deletes one."""
    fingerprint = wildcards.get("fingerprint") or FINGERPRINTS[wildcards.study]
    return {
        "simulator": asdict(SETTINGS.simulator(wildcards.study)),
        "root": f"{DATA}/{wildcards.study}/runs/{fingerprint}",
        "retries": SETTINGS.retries,
        **setting("runs", "max_failed")(wildcards),
    }


def batches(wildcards):
    study, folder = (
        STUDIES[wildcards.study],
        f"{DATA}/{wildcards.study}/batches/{FINGERPRINTS[wildcards.study]}",
    )
    return [
        f"{folder}/{first}-{min(first + study.batch, study.runs)}"
        for first in range(0, study.runs, study.batch)
    ]


def simulator_threads(wildcards):
    return STUDIES[wildcards.study].threads


def simulator_memory(wildcards):
    return STUDIES[wildcards.study].mem_mb


def batch_minutes(wildcards):
    attempts = (int(wildcards.stop) - int(wildcards.first)) * (1 + SETTINGS.retries)
    return 5 + int(attempts * STUDIES[wildcards.study].timeout / 60)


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
    threads: simulator_threads
    resources:
        mem_mb=simulator_memory,
        runtime=batch_minutes,
    params:
        store=run_store,
    script:
        "../scripts/run_batch.py"


rule collect_runs:
    input:
        batches,
        sources("simulate/*.py", "files/stored.py"),
    output:
        f"{DATA}/{{study}}/train.nc",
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
