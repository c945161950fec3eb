"""Real ensembles, from folders given by path. None is shipped; docs/benchmarks.md says where to get three."""

from pathlib import Path

import numpy as np

from snc.arrays import Array
from snc.files.ensembles import study_ensemble

# The inputs, the outputs (set side by side), and whether the columns are standardised for scoring.
LAYOUTS = [
    ("Design.dat", "Prediction_*.dat", False),
    ("Al.trial5.design.txt", "features_*.csv", True),
    ("sliced_VAH_090321.txt", "mean_for_300_*", True),
    ("inputs*", "outputs*", True),
]


def load_ensemble(folder: Path) -> tuple[Array, Array]:
    """Inputs scaled to [0, 1] over their observed range, and outputs (runs, points)."""
    for inputs, outputs, standardise in LAYOUTS:
        for design in folder.glob(inputs):
            parts = [study_ensemble(str(design), str(path)) for path in sorted(folder.glob(outputs))]
            x = parts[0].design
            y = np.hstack(
                [
                    values[:, part.std[points] > 0]
                    for part in parts
                    for points, values in part.outputs.blocks("reading")
                ]
            )
            if standardise:
                y = (y - y.mean(axis=0)) / y.std(axis=0)
            return (x - x.min(axis=0)) / np.ptp(x, axis=0), y
    raise SystemExit(f"{folder} holds none of the known layouts: name its files inputs* and outputs*.")
