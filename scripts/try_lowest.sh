#!/usr/bin/env bash
# Runs the tests with the lowest version of each requirement that pyproject.toml allows.
# FEniCSx needs a newer numpy, so the workflow's extra comes second, for the tests that need it.
#
# Usage: scripts/try_lowest.sh [FOLDER]
# FOLDER keeps the environment. Needs a checkout after `./run test`, and what .ci/run installs.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
uv=$(command -v uv || echo .tools/bin/uv)
env=${1:-$(mktemp -d)}
[ $# -gt 0 ] || trap 'rm -rf "$env"' EXIT
unset PYTHONDONTWRITEBYTECODE

lowest() {
    "$uv" pip compile --quiet --python "$env" --resolution lowest-direct --no-header --no-annotate \
        pyproject.toml --extra run --extra formats "$@" >"$env/lowest.txt"
    "$uv" pip install --quiet --python "$env" --compile-bytecode --requirements "$env/lowest.txt" \
        pytest pytest-xdist playwright --editable .
    grep -iE '^(numpy|scipy|pandas|xarray|torch|meshio|snakemake)==' "$env/lowest.txt" | xargs
}

"$uv" venv --quiet --allow-existing --python .venv/bin/python "$env"
lowest --excludes <(echo dolfinx-solver-real) --extra workflow
"$env/bin/python" -m pytest -q --numprocesses 2 --ignore tests/paper
lowest --extra workflow
"$env/bin/python" -m pytest -q --numprocesses 2 tests/paper
