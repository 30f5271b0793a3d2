#!/bin/bash
# Checks the benchmarks' small answers across two network namespaces, which stand for two machines. It needs root.
# The argument is a pim that was built with `--features mpi`.
set -euo pipefail
pim=$(realpath "$1")
cd "$(dirname "$0")/../programs"
near=pim-near-$$ far=pim-far-$$ scratch=$(mktemp -d)
trap 'ip netns delete "$near"; ip netns delete "$far"; rm -r "$scratch"' EXIT

ip netns add "$near"
ip netns add "$far"
ip -n "$near" link add wire type veth peer name wire netns "$far"
ip -n "$near" address add 192.0.2.1/24 dev wire
ip -n "$far" address add 192.0.2.2/24 dev wire
for space in "$near" "$far"; do
    ip -n "$space" link set lo up
    ip -n "$space" link set wire up
done

# In place of ssh. Open MPI tells machines apart by their names.
cat >"$scratch/enter" <<END
#!/bin/sh
shift
exec ip netns exec $far unshare --uts sh -c "hostname far; \$*"
END
chmod +x "$scratch/enter"

check() {
    given=$(ip netns exec "$near" mpirun --allow-run-as-root --bind-to none --mca plm_rsh_agent "$scratch/enter" \
        --mca pml ob1 --mca btl self,tcp --host 192.0.2.1,192.0.2.2:2 -n 3 "$pim" run -j 1 "$1" harness -- "$2" </dev/null)
    [ "$given" = "$3" ] || { echo "$1 gives $given, not $3" && exit 1; }
}

tail -n +2 suite.tsv | while IFS=$'\t' read -r name _ size answer _; do check "$name" "$size" "$answer"; done
# These two are sure to use the network.
check fib 36 14930352
check ../processes/stream 1000000 500000500000
echo "every answer agrees"
