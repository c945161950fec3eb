"""One repeat of the ablation."""

from job import start_job

import pandas as pd

from snc.base.design.sampling import sobol_design
from snc.entry.formats.results import write_csv
from snc.entry.reading.arrays import ensemble_of
from snc.reproduction.paper.als import Settings
from snc.reproduction.paper.networks.recipe import Recipe
from snc.reproduction.paper.reference.fields import load_references
from snc.reproduction.paper.reference.scoring import score
from snc.reproduction.problems.catalogue import build
from snc.user_api.methods import Options, fit_surrogate

start_job(snakemake)
study = snakemake.params.study
problem = build(study["problem"], **study["options"])
params, references = snakemake.params, load_references(snakemake.input)
seed = params.seed + 1 + int(snakemake.wildcards.repeat)
rows = []
for runs in params.runs:
    data = problem.ensemble(sobol_design(problem.laws, runs, seed))
    ensemble = ensemble_of(data["inputs"], data["outputs"], list(problem.laws))
    for paper in (Settings(**params.algorithm), None):
        rows.append(
            score(
                fit_surrogate(ensemble, Options(paper, "auto", seed, Recipe(**params.recipe))), **references
            )
        )
write_csv(pd.DataFrame(rows), snakemake.output[0], index=False)
