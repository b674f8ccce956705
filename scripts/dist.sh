#!/usr/bin/env bash
# Usage: dist.sh PYTHON OUT [TARGET...]
# Builds the sdist into OUT, and from it a wheel for each TARGET, by default all. PYTHON has hatchling.
set -euo pipefail
python=$1
mkdir -p "$2"
out=$(cd "$2" && pwd)
shift 2
if [ $# -eq 0 ]; then
	set -- {linux,darwin,windows}/{amd64,arm64}
fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

cd "$(dirname "$0")/../python"
"$python" -m hatchling build --target sdist --directory "$scratch"
cd "$scratch"
tar -xzf ./*.tar.gz
mv ./*.tar.gz "$out"
cd eiffel_fl-*
for target in "$@"; do
	EIFFEL_TARGET=$target "$python" -m hatchling build --target wheel --directory "$out"
done
