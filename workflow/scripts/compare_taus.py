"""The table and figures of the τ experiment."""

from job import start_job

import pandas as pd

from snc.entry.formats.results import write_csv
from snc.fitting.estimators.stored import read_surrogate
from snc.questions.report.style import save_png, styled
from snc.questions.statistics.indices import statistics
from snc.reproduction.paper.plots.comparison import statistic_figure, terms_figure
from snc.reproduction.paper.plots.structure import candidates_figure
from snc.reproduction.paper.reference.fields import load_references
from snc.reproduction.paper.reference.scoring import error_against_terms, score

start_job(snakemake)
references, out = load_references(snakemake.input), snakemake.output
models = {f"τ = {m.record.provenance['tau']:g}": m for m in map(read_surrogate, snakemake.input.models)}
rows = [{"tau": model.record.provenance["tau"]} | score(model, **references) for model in models.values()]
write_csv(pd.DataFrame(rows).drop(columns="method"), out.table, index=False)
by_tau = {label: statistics(model) for label, model in models.items()}
with styled():
    curves = {label: error_against_terms(model, references["test"]) for label, model in models.items()}
    save_png(terms_figure(curves), out.error_against_terms)
    save_png(candidates_figure(models), out.candidates)
    for name in ("moments", "first_order", "total_order"):
        save_png(statistic_figure(by_tau, references["converged"], name), out[name])
