#!/usr/bin/env bash
# Prints the nth `bash` block of a page of the manual, and fails if there is none.
#
# Usage: scripts/block.sh PAGE N
set -euo pipefail
awk -v n="$2" '/^```/ { on = $0 == "```bash" && ++seen == n; next } on; END { exit seen < n }' "$(dirname "${BASH_SOURCE[0]}")/../$1"
