#!/usr/bin/env bash
# Install a wheel, and then the last commit by its git URL, with no extras in a clean environment.
# Each must run the example to its report, away from the checkout.
set -euo pipefail
checkout="$(cd "$(dirname "$0")/.." && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH

run_example() {
    venv/bin/pip install --quiet --no-compile "$2"
    venv/bin/resim init "$1"
    venv/bin/resim run "$1/scenario.toml" --out "$1-results"
    # The page holds the scripts of two other packages, and resim's own.
    for script in "Bokeh Contributors" "Leaflet 1." "function drawNetworkMap"; do
        grep --quiet --fixed-strings "$script" "$1-results/report.html"
    done
}

"${PYTHON:-python3}" -m venv venv
venv/bin/pip wheel --quiet --no-deps --wheel-dir dist "$checkout"
run_example wheel dist/resim-*.whl

echo "New Circuit.example" >feeder.dss
if venv/bin/resim import feeder.dss --out feeder 2>refusal; then exit 1; fi
grep 'pip install "OpenDSSDirect.py"' refusal

venv/bin/pip uninstall --quiet --yes resim
run_example git "git+file://$checkout"
