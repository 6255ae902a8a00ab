#!/bin/sh
# Runs the benchmarks on grua and on mlua with Lua 5.4 and LuaJIT, and prints the times side by side.
# Arguments go to criterion: a filter, or `--measurement-time 1`.
set -eu
cd "$(dirname "$0")"
bindings="grua lua54 luajit"
results=$(mktemp -d)
trap 'rm -r "$results"' EXIT

for binding in $bindings; do
    cargo bench --features "$binding" --bench crossing --no-run
done
for binding in $bindings; do
    echo "Measuring $binding" >&2
    CRITERION_HOME="$results/$binding" cargo bench --quiet --features "$binding" --bench crossing -- "$@" >/dev/null
done

median() {
    sed 's/.*"median":{[^}]*},"point_estimate":\([0-9.]*\).*/\1/' "$results/$1/$2/new/estimates.json"
}
printf '%-18s %10s %10s %10s %8s\n' "median, ns" grua "Lua 5.4" LuaJIT speed-up
for name in $(ls "$results/grua"); do
    echo "$name $(median grua "$name") $(median lua54 "$name") $(median luajit "$name")"
done | awk '{ printf "%-18s %10.1f %10.1f %10.1f %8.2f\n", $1, $2, $3, $4, ($3 < $4 ? $3 : $4) / $2 }'
