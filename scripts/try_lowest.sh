#!/usr/bin/env bash
# Runs the tests with the lowest version of each requirement that pyproject.toml allows.
# The SLURM plugin and FEniCSx need a newer numpy, so they come second, for the tests that need them.
#
# Usage: scripts/try_lowest.sh [FOLDER]
# FOLDER keeps the environment. Needs a checkout after `./run test`, and what .ci/run installs.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
uv=$(command -v uv || echo .tools/bin/uv)
env=${1:-$(mktemp -d)}
[ $# -gt 0 ] || trap 'rm -rf "$env"' EXIT
unset PYTHONDONTWRITEBYTECODE

fenicsx="fenicsx or heat_problem" # the other tests that need it

lowest() {
    "$uv" pip compile --quiet --python "$env" --resolution lowest-direct --no-header --no-annotate \
        pyproject.toml --extra workflow --extra formats --extra onnx "$@" >"$env/lowest.txt"
    "$uv" pip install --quiet --python "$env" --compile-bytecode --requirements "$env/lowest.txt" \
        meshio pytest pytest-xdist playwright --editable .
    grep -iE '^(numpy|scipy|pandas|xarray|torch|vtk|snakemake)==' "$env/lowest.txt" | xargs
}

"$uv" venv --quiet --allow-existing --python .venv/bin/python "$env"
lowest --excludes <(echo dolfinx-solver-real)
"$env/bin/python" -m pytest -q --numprocesses 2 --ignore tests/reproduction/paper --ignore tests/workbench/study \
    -k "not ($fenicsx)"
lowest --extra run
"$env/bin/python" -m pytest -q --numprocesses 2 tests/reproduction/paper tests/workbench/study
"$env/bin/python" -m pytest -q tests/entry tests/model -k "$fenicsx"
