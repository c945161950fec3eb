def ensemble_files(wildcards):
    study = STUDIES[wildcards.study]
    if not isinstance(study, FilesStudy):
        return [f"{DATA}/{wildcards.study}/train.nc"]
    paths = [
        path.split("::")[0]
        for path in (study.inputs, study.outputs, study.distributions)
        if isinstance(path, str)
    ]
    return paths + sources("files/*.py")


def ensemble_settings(wildcards):
    study = STUDIES[wildcards.study]
    if not isinstance(study, FilesStudy):
        return {"inputs": f"{DATA}/{wildcards.study}/train.nc"} | study.model_dump(include={"missing"})
    return study.model_dump(include={"inputs", "outputs", "distributions"}) | study.read.model_dump()


def basis_networks(wildcards):
    """Known only once Algorithm 1 has chosen the terms."""
    count = int(Path(checkpoints.decompose_runs.get(study=wildcards.study).output.bases).read_text())
    folder, size = f"{RESULTS}/{wildcards.study}/paper/networks", SETTINGS.bases_per_job
    return [f"{folder}/bases-{first}-{min(first + size, count)}.nc" for first in range(0, count, size)]


def training_minutes(wildcards):
    return 20 if STUDIES[wildcards.study].paper.recipe == "fast" else 12 * 60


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
        NETWORK_SOURCES,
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
        study=setting("networks"),
        seed=SETTINGS.seed,
    script:
        "../scripts/fit_adaptive.py"
