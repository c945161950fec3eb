def data_files(wildcards):
    return SETTINGS.files.get(study_of(wildcards), [])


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


def variables_of(name):
    """The study itself, or "<study>/<variable>" for each variable of one that has several."""
    variables = []
    if name in SIMULATORS:
        judged_stages(name)  # first, because the runs are not collected until the stages are over
        variables = Path(checkpoints.collect_runs.get(study=name).output.variables).read_text().split()
    elif name in SPLIT:
        variables = Path(checkpoints.list_variables.get(study=name).output.variables).read_text().split()
    return [f"{name}/{variable}" for variable in variables] or [name]


def basis_networks(wildcards):
    """Known only once Algorithm 1 has chosen the terms."""
    count = int(Path(checkpoints.decompose_runs.get(study=wildcards.study).output.bases).read_text())
    folder, size = f"{RESULTS}/{wildcards.study}/paper/networks", SETTINGS.bases_per_job
    return [f"{folder}/bases-{first}-{min(first + size, count)}.nc" for first in range(0, count, size)]


def training_minutes(wildcards):
    return 20 if STUDIES[study_of(wildcards)].paper.recipe == "fast" else 12 * 60


# A fit keeps its second core busy only part of the time, so that core does more for another study.
FIT_THREADS = 1 if len(STUDIES) >= (workflow.resource_settings.cores or float("inf")) else THREADS
RUNS = {"ensemble": ensemble_settings, "reads": data_files}
ADAPTIVE = {"study": setting("networks", "bounds"), "seed": SETTINGS.seed}
TRAINING = {"recipe": recipe_settings, "seed": SETTINGS.seed}
PAPERS = f"{RESULTS}/{{study}}/paper"
LISTING = Tracked(f"{DATA}/{{study}}", "columns", **RUNS)
DECOMPOSING = Tracked(
    PAPERS, "decompose", **RUNS, algorithm=algorithm_settings, study=setting("bounds"), seed=SETTINGS.seed
)
BASES = Tracked(f"{PAPERS}/networks", "bases-{first}-{stop}", **TRAINING)
COEFFICIENTS = Tracked(f"{PAPERS}/networks", "coefficients", **TRAINING)
ASSEMBLING = Tracked(PAPERS, "assemble", recipe=recipe_settings)
FITTING = Tracked(f"{RESULTS}/{{study}}/adaptive", "fit", **RUNS, **ADAPTIVE)
STAGING = Tracked(
    f"{RESULTS}/{{study}}/stages",
    "{size}",
    store=run_store,
    options=report_settings,
    reads=report_files,
    **ADAPTIVE,
)


checkpoint list_variables:
    """A checkpoint, because only the files tell which variables there are."""
    input:
        ensemble_files,
        due=LISTING.due,
    output:
        variables=f"{DATA}/{{study}}/columns.txt",
        receipt=LISTING.receipt,
    log:
        f"{LOGS}/list_variables/{{study}}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        **LISTING.params,
    script:
        "../scripts/list_variables.py"


checkpoint decompose_runs:
    input:
        ensemble_files,
        FIT_SOURCES,
        due=DECOMPOSING.due,
    output:
        decomposition=f"{RESULTS}/{{study}}/paper/decomposition.nc",
        bases=f"{RESULTS}/{{study}}/paper/bases.txt",
        receipt=DECOMPOSING.receipt,
    log:
        f"{LOGS}/decompose_runs/{{study}}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        **DECOMPOSING.params,
    script:
        "../scripts/decompose_runs.py"


rule train_bases:
    input:
        f"{RESULTS}/{{study}}/paper/decomposition.nc",
        NETWORK_SOURCES,
        due=BASES.due,
    output:
        f"{RESULTS}/{{study}}/paper/networks/bases-{{first}}-{{stop}}.nc",
        receipt=BASES.receipt,
    log:
        f"{LOGS}/train_bases/{{study}}/{{first}}-{{stop}}.log",
    threads: 1
    resources:
        mem_mb=1500,
        runtime=training_minutes,
    params:
        **BASES.params,
    script:
        "../scripts/train_bases.py"


rule train_coefficients:
    input:
        f"{RESULTS}/{{study}}/paper/decomposition.nc",
        NETWORK_SOURCES,
        due=COEFFICIENTS.due,
    output:
        f"{RESULTS}/{{study}}/paper/networks/coefficients.nc",
        receipt=COEFFICIENTS.receipt,
    log:
        f"{LOGS}/train_coefficients/{{study}}.log",
    threads: 1
    resources:
        mem_mb=2500,
        runtime=training_minutes,
    params:
        **COEFFICIENTS.params,
    script:
        "../scripts/train_coefficients.py"


rule assemble_model:
    input:
        decomposition=f"{RESULTS}/{{study}}/paper/decomposition.nc",
        bases=basis_networks,
        coefficients=rules.train_coefficients.output[0],
        due=ASSEMBLING.due,
    output:
        model=f"{RESULTS}/{{study}}/paper/model.nc",
        seconds=f"{RESULTS}/{{study}}/paper/seconds.txt",
        receipt=ASSEMBLING.receipt,
    log:
        f"{LOGS}/assemble_model/{{study}}.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        **ASSEMBLING.params,
    script:
        "../scripts/assemble_model.py"


rule fit_adaptive:
    """Learned bases are trained through the joint fit, so this method has one job where the other fans out."""
    input:
        ensemble_files,
        FIT_SOURCES,
        stages=stage_tables,
        due=FITTING.due,
    output:
        model=f"{RESULTS}/{{study}}/adaptive/model.nc",
        seconds=f"{RESULTS}/{{study}}/adaptive/seconds.txt",
        receipt=FITTING.receipt,
    log:
        f"{LOGS}/fit_adaptive/{{study}}.log",
    threads: FIT_THREADS
    resources:
        mem_mb=3000,
        runtime=30,
    params:
        **FITTING.params,
    script:
        "../scripts/fit_adaptive.py"


checkpoint fit_stage:
    """With a tolerance: the models of the first `size` runs, and the limits of their aggregated indices."""
    input:
        stage_batches,
        STORE_SOURCES + FIT_SOURCES + NETWORK_SOURCES + STATISTICS_SOURCES,
        due=STAGING.due,
    output:
        table=f"{RESULTS}/{{study}}/stages/{{size}}.csv",
        models=directory(f"{RESULTS}/{{study}}/stages/{{size}}"),
        receipt=STAGING.receipt,
    log:
        f"{LOGS}/fit_stage/{{study}}/{{size}}.log",
    wildcard_constraints:
        study=one_of(SIMULATORS),
        size=r"\d+",
    threads: FIT_THREADS
    resources:
        mem_mb=4000,
        runtime=120,
    params:
        **STAGING.params,
    script:
        "../scripts/fit_stage.py"
