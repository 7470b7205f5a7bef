#!/bin/sh
# Usage: fetch-qemu.sh DIR
# Unpacks Debian's qemu-aarch64 as DIR/qemu-aarch64, without root. Debian keeps only
# the latest build of each release, so the release is what pins the version.
set -eu
command -v apt-get >/dev/null || { echo "make test-arm64 needs qemu-aarch64 on the path: install your system's qemu-user" >&2; exit 1; }
mkdir -p "$1"
dir=$(cd "$1" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
mkdir -p lists/partial cache
apt() { apt-get -qq -o "Dir::State::lists=$work/lists" -o "Dir::Cache=$work/cache" -o "APT::Sandbox::User=$(id -un)" "$@"; }
apt update
# The static build needs no libraries. From Debian 13 on, it is that of qemu-user.
for package in qemu-user-static qemu-user; do
	apt download "$package" || continue
	dpkg-deb -x "$package"_*.deb files
	for binary in files/usr/bin/qemu-aarch64*; do
		if [ -f "$binary" ]; then cp "$binary" "$dir/qemu-aarch64" && exit; fi
	done
done
echo "Debian's packages hold no qemu-aarch64" >&2
exit 1
