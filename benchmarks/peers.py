"""snc and its peers on the same runs, in one go. Needs `./run setup peers`.

Usage: python benchmarks/peers.py [ENSEMBLE_FOLDER ...] [--designs N] [--limit SECONDS] [--only PART]
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from contestants import CONTESTANTS, Fitted, ours
from ensembles import load_ensemble
from measure import OUT, PAPER_RUNS, case, medians, publish, unexplained

from snc.base.arrays import Array
from snc.base.design.laws import uniform
from snc.questions.report.style import PALETTE, panels, plain_log, save_png, styled
from snc.reproduction.paper.reference.fields import Layout, relative_error
from snc.reproduction.paper.reference.monte_carlo import merge_shards, saltelli_design, shard_sums

QUICK = ("snc", "snc, auto", "LS-PCE")  # these run on five designs whatever --designs says
ALL: dict[str, Callable[..., Fitted]] = {
    "snc": ours,
    "snc, auto": partial(ours, networks="auto"),
    **CONTESTANTS,
}


def contest(
    name: str, count: int, options: argparse.Namespace, absent: tuple[str, ...]
) -> list[dict[str, Any]]:
    chosen, rows = case(name), []
    problem, truth = chosen.problem, chosen.reference["first_order"].values
    for seed in range(max(5, options.designs)):
        runs = chosen.runs(count, seed)
        x, y = runs["inputs"].values, runs["outputs"].values.reshape(count, -1)
        for tool, fit in ALL.items():
            if tool not in absent and (seed < options.designs or tool in QUICK):
                start = perf_counter()
                indices = fit(problem.laws, x, y, options.limit, False)[1]()
                row = {
                    "seconds": perf_counter() - start,
                    "eps_first": relative_error(indices.reshape(truth.shape), truth),
                }
                rows.append({"problem": name, "runs": count, "tool": tool, **row})
        # SALib's design and estimator, with the least power of two that takes as many runs or more.
        samples = 2 ** int(np.ceil(np.log2(count / (len(problem.laws) + 2))))
        found = merge_shards(
            Layout(problem.names, problem.coords),
            [shard_sums(problem, saltelli_design(problem, samples, seed))],
        )
        rows.append(
            {
                "problem": name,
                "runs": count,
                "tool": "SALib",
                "eps_first": relative_error(found["first_order"].values, truth),
            }
        )
    print(name, count, "done", flush=True)
    return rows


def side_by_side(table: pd.DataFrame, keys: list[str], error: str, digits: str) -> pd.DataFrame:
    cells = [
        f"{e:{digits}}" + (f" ({s:.2g} s)" if s < 99 else f" ({s:.0f} s)" if s > 0 else "")
        for e, s in zip(table[error], table["seconds"])
    ]
    return table.assign(cell=cells).pivot_table("cell", keys, "tool", "first", sort=False).reset_index()


def examples(options: argparse.Namespace) -> None:
    rows = [
        row for name, runs in PAPER_RUNS.items() for row in contest(name, runs // 16, options, ("snc, auto",))
    ]
    table = medians(rows, "problem", "runs", "tool")
    means = np.exp(
        np.log(table.set_index("tool")[["eps_first", "seconds"]]).groupby("tool", sort=False).mean()
    )
    table = pd.concat([table, means.reset_index().assign(problem="geometric mean", runs="")])
    publish("peers_examples", side_by_side(table, ["problem", "runs"], "eps_first", ".1e"))


def rough(options: argparse.Namespace) -> None:
    # With 100 inputs, scikit-learn's gradient array alone takes a gigabyte, and a fit takes hours.
    absent = {"kinks": (), "thresholds": (), "wide": ("GP", "snc, auto")}
    rows = [
        row
        for name in absent
        for row in contest(name, 1024 if name == "wide" else 512, options, absent[name])
    ]
    publish(
        "peers_rough",
        side_by_side(medians(rows, "problem", "runs", "tool"), ["problem", "runs"], "eps_first", ".1e"),
    )


def curves(options: argparse.Namespace) -> None:
    plans = {"beam": ("snc, auto",), "thresholds": ("snc",)}
    rows = [
        row
        for name in plans
        for runs in (32, 64, 256, 512)
        for row in contest(name, runs, options, plans[name])
    ]
    table = medians(rows, "problem", "runs", "tool").replace({"tool": {"snc, auto": "snc"}})
    publish("peers_curves", side_by_side(table, ["problem", "runs"], "eps_first", ".1e"))
    with styled():
        figure, axes = panels(len(plans), height=3.0)
        for ax, name in zip(axes, plans):
            for colour, (tool, own) in zip(
                PALETTE, table[table["problem"] == name].groupby("tool", sort=False)
            ):
                ax.loglog(
                    own["runs"],
                    own["eps_first"],
                    marker="o",
                    color=colour,
                    linewidth=2.5 if tool == "snc" else 1.2,
                    label=tool,
                )
            ax.set(title=name, xlabel="runs", ylabel="error of the first-order indices, ε_S")
            ax.set_xticks(own["runs"], map(str, own["runs"]))
            ax.set_xticks([], minor=True)
            plain_log(ax.yaxis)
        figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=6)
        save_png(figure, OUT / "peers.png")


def real(options: argparse.Namespace) -> None:
    def predict(fit: Callable[..., Fitted], x: Array, y: Array, new: Array) -> Array:
        return fit([uniform(0, 1)] * x.shape[1], x, y, options.limit, True)[0](new)

    rows = []
    for folder in options.folders:
        x, y = load_ensemble(folder)
        for tool, fit in list(CONTESTANTS.items())[1:]:  # ensembles.py has snc's own
            rows.append(
                {
                    "ensemble": folder.name,
                    "runs": len(x),
                    "tool": tool,
                    **unexplained(partial(predict, fit), x, y),
                }
            )
            print(rows[-1], flush=True)
    if rows:
        publish("peers_real", side_by_side(pd.DataFrame(rows), ["ensemble", "runs"], "unexplained", ".3f"))


PARTS = {part.__name__: part for part in (examples, rough, curves, real)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folders", nargs="*", type=Path, help="real ensembles; see ensembles.py")
parser.add_argument("--designs", type=int, default=1, help="for the slow peers")
parser.add_argument(
    "--limit", type=float, default=60, help="seconds after which a peer tries no higher degree"
)
parser.add_argument("--only", choices=PARTS, action="append")
arguments = parser.parse_args()
for part in arguments.only or PARTS:
    PARTS[part](arguments)
