#!/usr/bin/env bash
# Usage: dist-check.sh PYTHON
# Installs the sdist and this machine's wheel, each in a fresh environment outside the checkout,
# and runs a round in both.
set -euo pipefail
python=$1
scripts=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH

"$scripts/dist.sh" "$python" "$scratch/dist" "$(go env GOHOSTOS)/$(go env GOHOSTARCH)"
cd "$scratch"
for kind in tar.gz whl; do
	"$python" -m venv --without-pip "$kind"
	"$python" -m pip --python "$kind/bin/python" install \
		--quiet --disable-pip-version-check --no-compile dist/*."$kind"
	"$kind/bin/python" -I "$scripts/check_installed.py"
done
