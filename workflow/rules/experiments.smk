EXPERIMENTS, PLAN = f"{RESULTS}/experiments", SETTINGS.experiments
SECTIONS = {}  # for the index page: a title, and the files under it


def experiment_figures(experiment, *names):
    return {
        name: report(f"{EXPERIMENTS}/{experiment}/{name}.png", category="Experiments", subcategory=experiment)
        for name in names
    }


rule repeat_training:
    input:
        unpack(study_references),
        train=f"{DATA}/{{study}}/train.nc",
        code=FIT_SOURCES + NETWORK_SOURCES + SCORE_SOURCES,
    output:
        f"{EXPERIMENTS}/repeats/{{study}}-{{repeat}}.csv",
    log:
        f"{LOGS}/repeat_training/{{study}}-{{repeat}}.log",
    threads: 1
    resources:
        mem_mb=3000,
        runtime=training_minutes,
    params:
        algorithm=algorithm_settings,
        recipe=recipe_settings,
        seed=SETTINGS.seed,
    script:
        "../scripts/repeat_training.py"


rule fit_at_tau:
    input:
        train=f"{DATA}/{{study}}/train.nc",
        code=FIT_SOURCES + NETWORK_SOURCES,
    output:
        f"{EXPERIMENTS}/tau/{{study}}/tau={{tau}}.nc",
    log:
        f"{LOGS}/fit_at_tau/{{study}}-{{tau}}.log",
    threads: 1
    resources:
        mem_mb=3000,
        runtime=training_minutes,
    params:
        algorithm=fixed_by_algorithm,
        recipe=recipe_settings,
        seed=SETTINGS.seed,
    script:
        "../scripts/fit_at_tau.py"


if PLAN.repeats:

    rule summarise_repeats:
        input:
            expand(rules.repeat_training.output, study=PLAN.repeats.studies, repeat=range(PLAN.repeats.count)),
        output:
            report(f"{EXPERIMENTS}/repeats.csv", category="Experiments"),
        log:
            f"{LOGS}/summarise_repeats.log",
        threads: 1
        resources:
            mem_mb=1000,
            runtime=10,
        script:
            "../scripts/summarise_repeats.py"

    SECTIONS["Independent trainings: mean and spread"] = rules.summarise_repeats.output


if PLAN.tau:

    rule compare_taus:
        input:
            **references(PLAN.tau.study),
            models=expand(rules.fit_at_tau.output, study=PLAN.tau.study, tau=PLAN.tau.values),
            code=PLOT_SOURCES + SCORE_SOURCES,
        output:
            **experiment_figures(
                "tau", "error_against_terms", "candidates", "moments", "first_order", "total_order"
            ),
            table=f"{EXPERIMENTS}/tau.csv",
        log:
            f"{LOGS}/compare_taus.log",
        threads: 1
        resources:
            mem_mb=1000,
            runtime=10,
        script:
            "../scripts/compare_taus.py"

    SECTIONS[f"The sparsity threshold τ ({PLAN.tau.study})"] = rules.compare_taus.output


if PLAN.functional_pce:

    rule fit_functional_pce:
        input:
            f"{DATA}/{PLAN.functional_pce.study}/train.nc",
            sources(
                "reproduction/paper/reference/functional_pce.py", "reproduction/paper/reference/fields.py"
            ),
            POLYNOMIAL_SOURCES,
        output:
            f"{EXPERIMENTS}/functional_pce/statistics.nc",
        log:
            f"{LOGS}/fit_functional_pce.log",
        threads: 1
        resources:
            mem_mb=2000,
            runtime=10,
        params:
            degrees=PLAN.functional_pce.degrees,
        script:
            "../scripts/fit_functional_pce.py"

    rule compare_functional_pce:
        input:
            **references(PLAN.functional_pce.study),
            statistics=rules.fit_functional_pce.output[0],
            code=PLOT_SOURCES,
        output:
            **experiment_figures("functional_pce", "moments", "first_order"),
            table=f"{EXPERIMENTS}/functional_pce.csv",
        log:
            f"{LOGS}/compare_functional_pce.log",
        threads: 1
        resources:
            mem_mb=1000,
            runtime=10,
        script:
            "../scripts/compare_functional_pce.py"

    SECTIONS[f"Functional PCE ({PLAN.functional_pce.study})"] = rules.compare_functional_pce.output


if PLAN.ablation:

    rule ablate_runs:
        """One repeat: a design of its own, and both methods on ever more of it."""
        input:
            solver_sources,
            unpack(study_references),
            code=FIT_SOURCES + NETWORK_SOURCES + SCORE_SOURCES,
        output:
            f"{EXPERIMENTS}/ablation/{{study}}-{{repeat}}.csv",
        log:
            f"{LOGS}/ablate_runs/{{study}}-{{repeat}}.log",
        threads: 1
        resources:
            mem_mb=3000,
            runtime=training_minutes,
        params:
            algorithm=algorithm_settings,
            recipe=recipe_settings,
            study=setting("problem", "options"),
            runs=PLAN.ablation.runs,
            seed=SETTINGS.seed,
        script:
            "../scripts/ablate_runs.py"

    rule summarise_ablation:
        input:
            tables=expand(
                rules.ablate_runs.output, study=PLAN.ablation.study, repeat=range(PLAN.ablation.count)
            ),
            code=PLOT_SOURCES,
        output:
            **experiment_figures("ablation", "error_against_runs"),
            table=f"{EXPERIMENTS}/ablation.csv",
        log:
            f"{LOGS}/summarise_ablation.log",
        threads: 1
        resources:
            mem_mb=1000,
            runtime=10,
        script:
            "../scripts/summarise_ablation.py"

    SECTIONS[f"Error against the number of runs ({PLAN.ablation.study})"] = rules.summarise_ablation.output
