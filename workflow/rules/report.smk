VALIDATION = ["error_distribution", "moments", "first_order", "total_order"]
STRUCTURE = ["error_against_terms", "candidates", "coefficients", "single_bases", "pair_bases"]
FIGURES = []


def models():
    """Each study, or each variable of one that has several, with each of its methods."""
    return [
        (part, method)
        for name, study in STUDIES.items()
        for part in variables_of(name)
        for method in study.methods
    ]


def reports(wildcards):
    return [f"{RESULTS}/{study}/{method}/report.html" for study, method in models()]


def model_files(wildcards):
    names = ("model.nc", "seconds.txt")
    return [f"{RESULTS}/{study}/{method}/{name}" for study, method in models() for name in names]


def shared_runs(wildcards):
    return (
        [f"{DATA}/{study_of(wildcards)}/train.nc"]
        if "/" in wildcards.study and study_of(wildcards) in SIMULATORS
        else []
    )


def goal(wildcards):
    stated = getattr(STUDIES[study_of(wildcards)], "goal", None)
    return stated and asdict(stated)


ANALYSING = Tracked(
    f"{RESULTS}/{{study}}/{{method}}", "analyse", options=report_settings, reads=report_files, goal=goal
)
SUMMING = Tracked(
    RESULTS,
    "summary",
    references={study: references(study) for study in PROBLEMS},
    methods={name: study.methods for name, study in STUDIES.items()},
)


rule analyse_model:
    input:
        f"{RESULTS}/{{study}}/{{method}}/model.nc",
        STATISTICS_SOURCES + PLOT_SOURCES,
        stages=stage_tables,
        runs=shared_runs,
        due=ANALYSING.due,
    output:
        statistics=f"{RESULTS}/{{study}}/{{method}}/statistics.nc",
        indices=f"{RESULTS}/{{study}}/{{method}}/indices.csv",
        summary=f"{RESULTS}/{{study}}/{{method}}/summary.txt",
        page=report(f"{RESULTS}/{{study}}/{{method}}/report.html", category="{study}", subcategory="{method}"),
        receipt=ANALYSING.receipt,
    log:
        f"{LOGS}/analyse_model/{{study}}/{{method}}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        **ANALYSING.params,
    script:
        "../scripts/analyse_model.py"


# A rule for each study, because its figures depend on its methods.
for study in PROBLEMS:
    drawn = {
        f"{RESULTS}/{study}/{method}/figures/{name}.png": method
        for method in STUDIES[study].methods
        for name in VALIDATION + (STRUCTURE if method == "paper" else [])
    }
    FIGURES += drawn

    rule:
        name:
            f"plot_{study.replace('-', '__')}"
        input:
            models=[f"{RESULTS}/{study}/{method}/model.nc" for method in STUDIES[study].methods],
            train=f"{DATA}/{study}/train.nc",
            test=references(study)["test"],
            converged=references(study)["converged"],
            code=PLOT_SOURCES + SCORE_SOURCES,
        output:
            [report(path, category=study, subcategory=method) for path, method in drawn.items()],
        log:
            f"{LOGS}/plot_study/{study}.log",
        threads: 1
        resources:
            mem_mb=2000,
            runtime=10,
        script:
            "../scripts/plot_study.py"


rule summarise_studies:
    input:
        [path for study in STUDIES for path in references(study).values()],
        SCORE_SOURCES,
        models=model_files,
        due=SUMMING.due,
    output:
        summary=report(f"{RESULTS}/summary.csv", category="Tables"),
        receipt=SUMMING.receipt,
    log:
        f"{LOGS}/summarise_studies.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        **SUMMING.params,
    script:
        "../scripts/summarise_studies.py"


rule compare_with_paper:
    input:
        rules.summarise_studies.output.summary,
        sources("reproduction/paper/reference/published.py"),
    output:
        table1=report(f"{RESULTS}/table1.csv", category="Tables"),
        table2=report(f"{RESULTS}/table2.csv", category="Tables"),
    log:
        f"{LOGS}/compare_with_paper.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    script:
        "../scripts/compare_with_paper.py"


TABLES = {}
if any(MODULES[STUDIES[name].problem][0].startswith("paper.") for name in PROBLEMS):
    TABLES = {
        "Table 1: the surrogates": [f"{RESULTS}/table1.csv"],
        "Table 2: their statistics": [f"{RESULTS}/table2.csv"],
    }


rule write_index:
    input:
        reports,
        [f"{RESULTS}/{name}/calibration/report.html" for name in CALIBRATED],
        [path for paths in (TABLES | SECTIONS).values() for path in paths],
        summary=rules.summarise_studies.output.summary,
        figures=FIGURES,
        code=PLOT_SOURCES,
    output:
        f"{RESULTS}/index.html",
    log:
        f"{LOGS}/write_index.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        sections=TABLES | {title: list(map(str, paths)) for title, paths in SECTIONS.items()},
        calibrated=CALIBRATED,
    script:
        "../scripts/write_index.py"
