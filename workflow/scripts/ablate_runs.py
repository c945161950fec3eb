"""One repeat of the ablation."""

import pandas as pd
from job import start_job

from snc.design.sampling import sobol_design
from snc.fitting import Options, fit_surrogate
from snc.formats.results import write_csv
from snc.paper.als import Settings
from snc.paper.networks.recipe import Recipe
from snc.paper.reference.fields import load_references
from snc.paper.reference.scoring import score
from snc.problems.catalogue import build
from snc.reading.arrays import ensemble_of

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
