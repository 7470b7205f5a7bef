#!/bin/sh
# Usage: check-network.sh MPIEXEC TRIMAP-MPI
# Runs two ranks of MPICH over TCP, in two new network namespaces that a veth pair joins to each other
# and to nothing else. They must draw the chain of one rank. It needs root and iproute2.
set -eu
mpiexec=$1 trimap=$2

fail() {
	echo "check-network: $1" >&2
	exit 1
}
[ "$(id -u)" = 0 ] || fail "only root can make network namespaces"
command -v ip >/dev/null || fail "it needs the command ip, of iproute2"
"$mpiexec" --version | grep -q HYDRA || fail "it needs MPICH's launcher, which reaches a rank without the network"

work=$(mktemp -d)
first=trimap-$$-0 second=trimap-$$-1 made=
clean() {
	for space in $made; do
		ip netns delete "$space"
	done
	rm -rf "$work"
}
trap clean EXIT
trap 'exit 1' HUP INT TERM

for space in $first $second; do
	ip netns add "$space"
	made="$made $space"
done
ip -n $first link add wire type veth peer name wire netns $second
ip -n $first address add 192.0.2.1/24 dev wire
ip -n $second address add 192.0.2.2/24 dev wire
for space in $made; do
	ip -n "$space" link set lo up
	ip -n "$space" link set wire up
done

# UCX ignores a link until the kernel marks it as running, which takes up to a second.
for space in $made; do
	tries=0
	until ip -n "$space" link show wire | grep -q 'state UP'; do
		tries=$((tries + 1))
		[ $tries -lt 100 ] || fail "the link did not come up"
		sleep 0.1
	done
done

# Both ranks have one host name, so they must be told to leave shared memory alone.
export MPIR_CVAR_NOLOCAL=1 UCX_TLS=tcp,self UCX_NET_DEVICES=wire FI_PROVIDER=tcp FI_TCP_IFACE=wire
launch() { ip netns exec $first timeout 300 "$mpiexec" -launcher fork -hosts 127.0.0.1 -localhost 127.0.0.1 "$@"; }
one_rank() { launch -n 1 "$trimap" "$@" >/dev/null; }
two_ranks() { launch -n 1 "$trimap" "$@" : -n 1 ip netns exec $second "$trimap" "$@" >/dev/null; }
sent() { ip netns exec $second cat /sys/class/net/wire/statistics/tx_bytes; }

samples=40000
two_ranks train --size 4 --steps 200 --device cpu --quiet --out "$work/map"
set -- sample --model "$work/map/model.safetensors" --samples $samples --device cpu --quiet
one_rank "$@" --out "$work/one"
before=$(sent)
two_ranks "$@" --out "$work/two"
bytes=$(($(sent) - before))

cmp "$work/one/chain.csv" "$work/two/chain.csv" || fail "two ranks drew another chain than one"
# The second rank sends at least the weight of each of its proposals, which is a float64.
[ $bytes -gt $((8 * samples / 2)) ] || fail "only $bytes bytes crossed the link, so the ranks found another way"
echo "two ranks trained over TCP, and drew the chain of one rank; the second sent $bytes bytes for it"
