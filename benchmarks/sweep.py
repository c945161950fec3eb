"""Random studies with known indices: how often the limits hold, and how often a fit is confidently wrong.

Usage: python benchmarks/sweep.py [FIRST_SEED [COUNT]]

Seeds below 2000 were worked on. `problems/sweep.py` draws the studies, and defines the verdicts.
"""

import sys

import pandas as pd
from measure import OUT, publish

import snc
from snc.entry.formats.results import write_csv
from snc.reproduction.problems.sweep import random_study

first, count = (int(word) for word in (*sys.argv[1:], *("2000", "300")[len(sys.argv) - 1 :]))
rows = []
for seed in range(first, first + count):
    study = random_study(seed)
    model = snc.fit(study.inputs, study.outputs, study.distributions)
    verdict = study.judged(model.statistics(), len(model.validation["warnings"]) > 0)
    rows.append({"seed": seed, **study.drawn, **verdict})
    print(*rows[-1].values(), flush=True)
table = pd.DataFrame(rows)
write_csv(table, OUT / f"sweep_from_{first}.csv", index=False)
figures = {
    "fits": len(table),
    "covered": table["covered"].mean(),
    "confidently wrong": table["confidently wrong"].mean(),
    "good": int(table["good"].sum()),
    "good, but warned": table.loc[table["good"], "warned"].mean(),
    "the same, without factorials": table.query("good and design != 'factorial'")["warned"].mean(),
}
publish("sweep", pd.DataFrame([figures]))
