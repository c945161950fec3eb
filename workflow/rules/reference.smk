def shards(wildcards):
    samples, size = STUDIES[wildcards.study].monte_carlo, SETTINGS.samples_per_shard
    return [
        f"{DATA}/{wildcards.study}/shards/{first}-{min(first + size, samples)}.nc"
        for first in range(0, samples, size)
    ]


def references(study):
    """What a study's models are scored against, by the names that `score` takes."""
    if study not in PROBLEMS:
        return {}
    paths = {"test": f"{DATA}/{study}/test.nc", "converged": f"{RESULTS}/{study}/reference/converged.nc"}
    if STUDIES[study].monte_carlo:
        paths["monte_carlo"] = f"{RESULTS}/{study}/reference/monte_carlo.nc"
    return paths


def study_references(wildcards):
    return references(wildcards.study)


rule sum_shard:
    input:
        solver_sources,
        sources("reproduction/paper/reference/monte_carlo.py"),
    output:
        f"{DATA}/{{study}}/shards/{{first}}-{{stop}}.nc",
    log:
        f"{LOGS}/sum_shard/{{study}}/{{first}}-{{stop}}.log",
    threads: 1
    resources:
        mem_mb=2500,
        runtime=20,
    params:
        study=setting("problem", "options", "monte_carlo"),
        seed=SETTINGS.seed,
    script:
        "../scripts/sum_shard.py"


rule merge_shards:
    input:
        shards=shards,
        train=f"{DATA}/{{study}}/train.nc",
        code=sources("reproduction/paper/reference/fields.py"),
    output:
        f"{RESULTS}/{{study}}/reference/monte_carlo.nc",
    log:
        f"{LOGS}/merge_shards/{{study}}.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    script:
        "../scripts/merge_shards.py"


rule converge_reference:
    input:
        solver_sources,
        sources("reproduction/paper/reference/converged.py", "reproduction/paper/reference/fields.py"),
        POLYNOMIAL_SOURCES,
    output:
        f"{RESULTS}/{{study}}/reference/converged.nc",
    log:
        f"{LOGS}/converge_reference/{{study}}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        study=setting("problem", "options", "regression_runs"),
    script:
        "../scripts/converge_reference.py"
