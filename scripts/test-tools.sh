#!/usr/bin/env bash
# Fetch the programs that the tests need beside the Python packages.
set -euo pipefail

"$(dirname "$0")/fetch-chromium.sh" .venv
"$(dirname "$0")/fetch-services.sh" .venv
