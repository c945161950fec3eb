#!/usr/bin/env bash
# Runs the developers' commands of the manual as they are written, in a fresh clone: the pins, which must come
# out as they are, and a benchmark beside the peers. It takes about ten minutes.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone --quiet "$root" "$work"
cd "$work"

./run setup
scripts/block.sh docs/extending.md 1 | PATH=$PATH:$work/.tools/bin bash -e >/dev/null
git diff --exit-code envs
scripts/block.sh docs/benchmarks.md 1 >block.sh
bash -e block.sh
grep -q OpenTURNS results/benchmarks/*.csv
