MODELS = [(name, method) for name, study in STUDIES.items() for method in study.methods]
REPORTS = [f"{RESULTS}/{study}/{method}/report.html" for study, method in MODELS]
VALIDATION = ["error_distribution", "moments", "first_order", "total_order"]
STRUCTURE = ["error_against_terms", "candidates", "coefficients", "single_bases", "pair_bases"]
FIGURES = []


rule analyse_model:
    input:
        f"{RESULTS}/{{study}}/{{method}}/model.nc",
        STATISTICS_SOURCES + PLOT_SOURCES,
    output:
        statistics=f"{RESULTS}/{{study}}/{{method}}/statistics.nc",
        indices=f"{RESULTS}/{{study}}/{{method}}/indices.csv",
        page=report(f"{RESULTS}/{{study}}/{{method}}/report.html", category="{study}", subcategory="{method}"),
    log:
        f"{LOGS}/analyse_model/{{study}}/{{method}}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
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
        [
            f"{RESULTS}/{study}/{method}/{name}"
            for study, method in MODELS
            for name in ("model.nc", "seconds.txt")
        ],
        [path for study in STUDIES for path in references(study).values()],
        SCORE_SOURCES + sources("paper/reference/published.py"),
    output:
        summary=report(f"{RESULTS}/summary.csv", category="Tables"),
        table1=report(f"{RESULTS}/table1.csv", category="Tables"),
        table2=report(f"{RESULTS}/table2.csv", category="Tables"),
    log:
        f"{LOGS}/summarise_studies.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        models=[(study, f"{RESULTS}/{study}/{method}", references(study)) for study, method in MODELS],
    script:
        "../scripts/summarise_studies.py"


TABLES = {
    "Table 1: the surrogates": [f"{RESULTS}/table1.csv"],
    "Table 2: their statistics": [f"{RESULTS}/table2.csv"],
}


rule write_index:
    input:
        REPORTS,
        [path for paths in SECTIONS.values() for path in paths],
        tables=rules.summarise_studies.output,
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
    script:
        "../scripts/write_index.py"
