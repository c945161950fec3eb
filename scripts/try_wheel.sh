#!/usr/bin/env bash
# Installs snc as a user would, each time into a new environment in an empty folder: from a built wheel, from
# this repository's git URL, and without torch. Each must get from `snc run --example` to a report.
# It also runs the manual's install commands.
#
# Usage: scripts/try_wheel.sh [PYTHON [TORCH]]
# PYTHON defaults to python3.11. TORCH is a requirement or a wheel to install first, such as a CPU build.
# Needs ngspice. If KEEP names a folder, it gets the results of the examples with PyBaMM and Cantera.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
python=${1:-python3.11}
torch=${2:-torch}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH PYTHONDONTWRITEBYTECODE

enter() {
    echo "== $1"
    mkdir "$work/$1"
    cd "$work/$1"
    "$python" -m venv env
}
install() { env/bin/pip install --quiet --disable-pip-version-check --no-compile "$@"; }
lacks() { env/bin/python -c "import importlib.util, sys; sys.exit(bool(importlib.util.find_spec('$1')))"; }
# Runs a page's nth `bash` block as it is written, in a copy of the repository.
as_written() {
    [ -d copy ] || git clone --quiet "$root" copy
    "$root/scripts/block.sh" "$@" >block.sh
    (source env/bin/activate && cd copy && PIP_QUIET=1 bash -e ../block.sh)
}
study() {
    env/bin/snc run --example "$1" "$1"
    env/bin/snc run "$1/study.yaml"
    test -s "$1"/results/index.html
}

"$python" -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir dist "$root"
wheel=$(echo "$work"/dist/snc-*.whl)

enter wheel
install "$torch" "$wheel"
lacks snakemake
data=$root/data/example
env/bin/snc fit "$data/inputs.csv" "$data/outputs.csv" --distributions "$data/distributions.yaml" --out out
test -s out/report.html
env/bin/snc run --example function early
{ env/bin/snc run early/study.yaml 2>&1 || true; } | grep -F 'snc[run]'
install "${wheel}[run]"
lacks dolfinx
study function
study calibration
env/bin/snc run --example battery without | grep -F 'pip install pybamm'
install pybamm cantera
for name in battery ignition; do
    SECONDS=0
    study $name
    echo "$name: $SECONDS s"
    [ -z "${KEEP:-}" ] || cp -r $name/results "$KEEP/$name"
done

enter git
install "$torch" "snc[run] @ git+file://localhost$root"
lacks dolfinx
study command
as_written docs/your-simulator.md 1
as_written README.md 1
test -s copy/my-study/results/index.html

enter light
install uv
as_written docs/your-simulator.md 3
env/bin/pip uninstall --quiet --yes uv
lacks torch
study ngspice
du -sh "$work"/*/env
