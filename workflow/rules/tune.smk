TUNE = PLAN.tune
TUNED = expand(f"{EXPERIMENTS}/tune/{{study}}/chosen.csv", study=TUNE.studies if TUNE else [])


def appendix_settings(wildcards):
    return STUDIES[wildcards.study].paper.appendix.model_dump(include={"epochs", "basis_epochs"})


def architectures(wildcards):
    grid = {
        "layers": TUNE.layers,
        "width": TUNE.widths,
        "rate": TUNE.learning_rates,
        "activation": TUNE.activations,
    }
    return expand(rules.try_architecture.output, study=wildcards.study, **grid)


def taus(wildcards):
    return expand(rules.try_tau.output, study=wildcards.study, tau=TUNE.taus)


rule try_architecture:
    input:
        train=f"{DATA}/{{study}}/train.nc",
        code=FIT_SOURCES + NETWORK_SOURCES,
    output:
        f"{EXPERIMENTS}/tune/{{study}}/architectures/{{layers}}x{{width}}_{{rate}}_{{activation}}.csv",
    log:
        f"{LOGS}/try_architecture/{{study}}/{{layers}}x{{width}}_{{rate}}_{{activation}}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=12 * 60,
    params:
        algorithm=fixed_by_algorithm,
        appendix=appendix_settings,
        seed=SETTINGS.seed,
    script:
        "../scripts/try_architecture.py"


rule try_tau:
    """With the architecture that the first stage chose."""
    input:
        solver_sources,
        architectures=architectures,
        train=f"{DATA}/{{study}}/train.nc",
        code=FIT_SOURCES + NETWORK_SOURCES + SCORE_SOURCES,
    output:
        f"{EXPERIMENTS}/tune/{{study}}/taus/{{tau}}.csv",
    log:
        f"{LOGS}/try_tau/{{study}}/{{tau}}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=12 * 60,
    params:
        study=setting("problem", "options"),
        algorithm=fixed_by_algorithm,
        appendix=appendix_settings,
        search=TUNE and TUNE.model_dump(include={"validation_runs", "tolerance"}),
        seed=SETTINGS.seed,
    script:
        "../scripts/try_tau.py"


rule choose_tau:
    input:
        taus,
    output:
        f"{EXPERIMENTS}/tune/{{study}}/chosen.csv",
    log:
        f"{LOGS}/choose_tau/{{study}}.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        tolerance=TUNE and TUNE.tolerance,
    script:
        "../scripts/choose_tau.py"
