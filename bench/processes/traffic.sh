#!/bin/bash
# Times a stream and round trips between two processes, over shared memory and over TCP on loopback.
# The argument is a pim that was built with `--features mpi`.
set -euo pipefail
pim=$(realpath "$1")
cd "$(dirname "$0")"
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
mpicc -O2 -o "$scratch/round_trip" round_trip.c

# The median of five runs, in microseconds.
median() {
    for _ in 1 2 3 4 5; do
        start=${EPOCHREALTIME/./}
        mpirun --mca pml ob1 --mca btl "self,$path" --mca btl_tcp_if_include lo -n 2 "$@" >/dev/null
        echo $((${EPOCHREALTIME/./} - start))
    done | sort -n | sed -n 3p
}

# Nanoseconds for each of so many, beyond a run with one.
each() {
    echo $((($(median "${@:2}" "$1") - $(median "${@:2}" 1)) * 1000 / $1))
}

for path in vader tcp; do
    echo "$path: an element of a stream, $(each 10000000 "$pim" run -j 1 stream ../programs/harness --) ns"
    echo "$path: a round trip, $(each 30000 "$pim" run -j 1 round_trip ../programs/harness --) ns"
    echo "$path: MPI's own round trip, $(each 100000 "$scratch/round_trip") ns"
done
