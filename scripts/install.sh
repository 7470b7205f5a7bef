#!/bin/sh
# Usage: install.sh FROM PREFIX
# Copies the trimap binaries in the folder FROM, and shell completions, under PREFIX.
set -eu
from=$1 prefix=$2
# Only some shells expand the ~ in PREFIX=~/.local.
case $prefix in \~ | \~/*) prefix=$HOME${prefix#?} ;; esac

mkdir -p "$prefix/bin"
for name in trimap trimap-cuda trimap-mpi; do
	if [ -f "$from/$name" ]; then
		install -m 755 "$from/$name" "$prefix/bin/$name"
		echo "installed $prefix/bin/$name"
	fi
done

completion() {
	mkdir -p "$prefix/share/$2"
	"$from/trimap" completion "$1" >"$prefix/share/$2/$3"
}
completion bash bash-completion/completions trimap
completion zsh zsh/site-functions _trimap
completion fish fish/vendor_completions.d trimap.fish
