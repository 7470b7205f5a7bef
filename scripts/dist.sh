#!/bin/sh
# Usage: dist.sh VERSION LDFLAGS
# Builds an archive of the pure-Go binary for each platform, under dist/.
set -eu
version=$1 ldflags=$2

rm -rf dist
mkdir dist
for os in linux darwin; do
	for arch in amd64 arm64; do
		name=trimap-$version-$os-$arch
		mkdir -p "dist/$name/examples"
		CGO_ENABLED=0 GOOS=$os GOARCH=$arch "${GO:-go}" build -trimpath -ldflags "-s -w $ldflags" -o "dist/$name/trimap" ./cmd/trimap
		CGO_ENABLED=0 GOOS=$os GOARCH=$arch scripts/notices.sh ./cmd/trimap >"dist/$name/THIRD-PARTY-NOTICES.txt"
		cp -R README.md CONTRIBUTING.md docs "dist/$name/"
		cp examples/*.toml examples/*.py "dist/$name/examples/"
		tar -C dist -czf "dist/$name.tar.gz" "$name"
		rm -r "dist/$name"
		echo "dist/$name.tar.gz"
	done
done
cd dist
if command -v sha256sum >/dev/null; then sha256sum -- *.tar.gz; else shasum -a 256 -- *.tar.gz; fi >SHA256SUMS
