#!/usr/bin/env bash
# Installs snc twice, as a wheel and from this repository's git URL, each into a new environment outside the
# checkout, without FEniCSx or Snakemake, and analyses the example ensemble there.
#
# Usage: scripts/try_wheel.sh [PYTHON]   (default: python3.11)
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
python=${1:-python3.11}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
cp -r "$root/data/example" .

"$python" -m pip wheel --quiet --no-deps --wheel-dir dist "$root"
for source in dist/snc-*.whl "git+file://$root"; do
    "$python" -m venv --clear env
    env/bin/pip install --quiet --no-compile "$source"
    env/bin/python -c "from importlib.util import find_spec; assert not (find_spec('snakemake') or find_spec('dolfinx'))"
    env/bin/snc fit example/inputs.csv example/outputs.csv --distributions example/distributions.yaml --out out
    rm out/report.html
done
