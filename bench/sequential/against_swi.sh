#!/bin/bash
# Times pim against `swipl -O` on the classic programs of SWI-Prolog's benchmarks, and compares their answers.
set -euo pipefail
if [ -z "${SWI_BENCH:-}" ] || ! command -v swipl >/dev/null; then
    echo "Skipped: this needs swipl, and SWI_BENCH set to a checkout of SWI-Prolog/bench."
    exit 0
fi
here=$(dirname "$0")
pim=${PIM:-$here/../../target/release/pim}
# These are not ISO programs: they use tabling, constraints over integers, or SWI-Prolog's own kind of clause.
beyond_iso=" det fib moded_path pingpong queens_clpfd "

seconds() {
    local TIMEFORMAT=%R
    { time "$@" >/dev/null 2>&1; } 2>&1
}

sed -n 's/^program(\([a-z_0-9]*\),[[:space:]]*\([0-9]*\))\..*/\1 \2/p' "$SWI_BENCH/programs.pl" | while read -r name times; do
    [[ $beyond_iso == *" $name "* ]] && continue
    program=$SWI_BENCH/programs/$name.pl
    ours=$("$pim" run --no-lint "$program" "$here/answers.pl" -g show_answers </dev/null)
    theirs=$(swipl -q -g show_answers -t halt "$program" "$here/answers.pl" </dev/null 2>/dev/null)
    loop="forall(between(1, $times, _), top)"
    echo "$name $(seconds "$pim" run "$program" -g "$loop") $(seconds swipl -O -g "$loop" -t halt "$program" </dev/null)" \
        "$([ "$ours" = "$theirs" ] && echo same || echo DIFFERENT)"
done | awk '{ printf "%-16s pim %6.3f s  swipl %6.3f s  %5.2f  %s answers\n", $1, $2, $3, $3 / $2, $4; sum += log($3 / $2) }
    END { printf "pim is %.2f times as fast, as a geometric mean over %d programs\n", exp(sum / NR), NR }'
