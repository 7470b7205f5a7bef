#!/bin/sh
# Usage: notices.sh PACKAGE
# Prints the licence of everything that is linked into a binary, for the platform
# in GOOS and GOARCH. It fails if a module has no licence file.
set -eu
go=${GO:-go}

notice() { # NAME FILE
	printf '\n======== %s\n\n' "$1"
	cat "$2"
}

echo "trimap is built with the software below, each part under its own licence."
# Some distributions keep Go's licence outside its tree.
for file in "$("$go" env GOROOT)/LICENSE" "$("$go" list -m -f '{{.Dir}}' golang.org/x/sys)/LICENSE"; do
	if [ -f "$file" ]; then
		notice "Go $("$go" env GOVERSION)" "$file"
		break
	fi
done
modules=$("$go" list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}}@{{.Version}} {{.Dir}}{{end}}{{end}}' "$1")
echo "$modules" | sort -u | while read -r name dir; do
	files=$(find "$dir" -maxdepth 2 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' -o -iname '*-licen[cs]e*' -o -path '*/licenses/*' \) ! -name '*.go' | sort)
	if [ -z "$files" ]; then
		echo "$name has no licence file" >&2
		exit 1
	fi
	echo "$files" | while read -r file; do notice "$name: ${file#"$dir"/}" "$file"; done
done
