def data_contents(wildcards):
    return contents(*SETTINGS.files.get(study_of(wildcards), ()))


def ensemble_files(wildcards):
    stored = [] if study_of(wildcards) in SETTINGS.files else [f"{DATA}/{study_of(wildcards)}/train.nc"]
    return stored + READING_SOURCES


def ensemble_settings(wildcards):
    name, _, variable = wildcards.study.partition("/")
    study = STUDIES[name]
    if isinstance(study, FilesStudy):
        return (
            study.model_dump(include={"inputs", "outputs", "distributions", "correlation"})
            | study.read.model_dump()
            | ({"folder": variable} if variable else {})
        )
    stored = {"inputs": f"{DATA}/{name}/train.nc"}
    return stored | {"variable": variable, "missing": study.codes} if name in SIMULATORS else stored


def basis_networks(wildcards):
    """Known only once Algorithm 1 has chosen the terms."""
    count = int(Path(checkpoints.decompose_runs.get(study=wildcards.study).output.bases).read_text())
    folder, size = f"{RESULTS}/{wildcards.study}/paper/networks", SETTINGS.bases_per_job
    return [f"{folder}/bases-{first}-{min(first + size, count)}.nc" for first in range(0, count, size)]


def training_minutes(wildcards):
    return 20 if STUDIES[study_of(wildcards)].paper.recipe == "fast" else 12 * 60


checkpoint list_variables:
    """A checkpoint, because only the files tell which variables there are."""
    input:
        ensemble_files,
    output:
        variables=f"{DATA}/{{study}}/columns.txt",
    log:
        f"{LOGS}/list_variables/{{study}}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        ensemble=ensemble_settings,
        contents=data_contents,
    script:
        "../scripts/list_variables.py"


checkpoint decompose_runs:
    input:
        ensemble_files,
        FIT_SOURCES,
    output:
        decomposition=f"{RESULTS}/{{study}}/paper/decomposition.nc",
        bases=f"{RESULTS}/{{study}}/paper/bases.txt",
    log:
        f"{LOGS}/decompose_runs/{{study}}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        ensemble=ensemble_settings,
        contents=data_contents,
        algorithm=algorithm_settings,
        seed=SETTINGS.seed,
    script:
        "../scripts/decompose_runs.py"


rule train_bases:
    input:
        f"{RESULTS}/{{study}}/paper/decomposition.nc",
        NETWORK_SOURCES,
    output:
        f"{RESULTS}/{{study}}/paper/networks/bases-{{first}}-{{stop}}.nc",
    log:
        f"{LOGS}/train_bases/{{study}}/{{first}}-{{stop}}.log",
    threads: 1
    resources:
        mem_mb=1500,
        runtime=training_minutes,
    params:
        recipe=recipe_settings,
        seed=SETTINGS.seed,
    script:
        "../scripts/train_bases.py"


rule train_coefficients:
    input:
        f"{RESULTS}/{{study}}/paper/decomposition.nc",
        NETWORK_SOURCES,
    output:
        f"{RESULTS}/{{study}}/paper/networks/coefficients.nc",
    log:
        f"{LOGS}/train_coefficients/{{study}}.log",
    threads: 1
    resources:
        mem_mb=2500,
        runtime=training_minutes,
    params:
        recipe=recipe_settings,
        seed=SETTINGS.seed,
    script:
        "../scripts/train_coefficients.py"


rule assemble_model:
    input:
        decomposition=f"{RESULTS}/{{study}}/paper/decomposition.nc",
        bases=basis_networks,
        coefficients=rules.train_coefficients.output[0],
    output:
        model=f"{RESULTS}/{{study}}/paper/model.nc",
        seconds=f"{RESULTS}/{{study}}/paper/seconds.txt",
    log:
        f"{LOGS}/assemble_model/{{study}}.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        recipe=recipe_settings,
    script:
        "../scripts/assemble_model.py"


rule fit_adaptive:
    """Learned bases are trained through the joint fit, so this method has one job where the other fans out."""
    input:
        ensemble_files,
        FIT_SOURCES,
        stages=stage_tables,
    output:
        model=f"{RESULTS}/{{study}}/adaptive/model.nc",
        seconds=f"{RESULTS}/{{study}}/adaptive/seconds.txt",
    log:
        f"{LOGS}/fit_adaptive/{{study}}.log",
    threads: 1
    resources:
        mem_mb=3000,
        runtime=30,
    params:
        ensemble=ensemble_settings,
        contents=data_contents,
        study=setting("networks", "bounds"),
        seed=SETTINGS.seed,
    script:
        "../scripts/fit_adaptive.py"


checkpoint fit_stage:
    """With a tolerance: the models of the first `size` runs, and the limits of their aggregated indices."""
    input:
        stage_batches,
        STORE_SOURCES + FIT_SOURCES + NETWORK_SOURCES + STATISTICS_SOURCES,
    output:
        table=f"{RESULTS}/{{study}}/stages/{{size}}.csv",
        models=directory(f"{RESULTS}/{{study}}/stages/{{size}}"),
    log:
        f"{LOGS}/fit_stage/{{study}}/{{size}}.log",
    wildcard_constraints:
        study=one_of(SIMULATORS),
        size=r"\d+",
    threads: 1
    resources:
        mem_mb=4000,
        runtime=120,
    params:
        store=run_store,
        study=setting("networks", "bounds"),
        report=report_settings,
        seed=SETTINGS.seed,
    script:
        "../scripts/fit_stage.py"
