"""Score every model, and set the results beside the paper's tables."""

from pathlib import Path

from job import start_job

import pandas as pd

from snc.entry.formats.results import write_csv
from snc.fitting.estimators.stored import read_surrogate
from snc.reproduction.paper.reference.fields import ERRORS, load_references
from snc.reproduction.paper.reference.scoring import score

start_job(snakemake)
rows = []
results = Path(snakemake.output.summary).parent
for folder in dict.fromkeys(Path(path).parent for path in snakemake.input.models):
    study = folder.parent.relative_to(results).as_posix()
    references = snakemake.params.references.get(study, {})
    row = score(read_surrogate(Path(folder, "model.nc")), **load_references(references))
    rows.append({"study": study, "seconds": float(Path(folder, "seconds.txt").read_text())} | row)
leading = ["study", "method", "terms", "eps_u", *ERRORS.values(), "seconds"]
summary = pd.DataFrame(rows)
summary = summary.reindex(columns=[*leading, *summary.columns.difference(leading)])
write_csv(summary, snakemake.output.summary, index=False)
