#!/bin/sh
# Installs trimap from a release archive and from a clone of the committed tree,
# and runs each copy away from the checkout.
set -eu
checkout=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

try() {
	trimap=$1
	shift
	work=$(mktemp -d "$scratch/work.XXXXXX")
	(cd "$work" && "$trimap" --version && "$trimap" run --quiet "$@" && test -s runs/*/result.json && test -s runs/*/report.html)
}

make dist
test "$(find dist -name '*.tar.gz' | wc -l)" -eq 4
mkdir "$scratch/archive"
tar -C "$scratch/archive" --strip-components=1 -xzf dist/trimap-*-"$(go env GOHOSTOS)-$(go env GOHOSTARCH)".tar.gz
grep -q gorgonia.org/gorgonia "$scratch/archive/THIRD-PARTY-NOTICES.txt"
try "$scratch/archive/trimap"

git clone --quiet "file://$checkout" "$scratch/clone"
make -C "$scratch/clone" install PREFIX="$scratch/prefix"
rm -rf "$scratch/clone"
try "$scratch/prefix/bin/trimap" --config "$scratch/archive/examples/quick.toml"
