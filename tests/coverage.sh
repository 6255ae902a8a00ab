#!/bin/bash
# Measures which lines of jit/ and runtime/src/native_code the tests run.
#
#   tests/coverage.sh [ARGUMENT...]
#
# The arguments are for `cargo test`. It prints a line for each file, and writes each source line with
# its count to coverage/lines.txt in the build folder. It needs `rustup component add llvm-tools`.
set -euo pipefail

# Cargo calls this script in place of rustc, for the workspace's crates alone. So Cranelift is not rebuilt.
if [ -n "${GRUA_COVERAGE:-}" ]; then
    exec "$@" -C instrument-coverage
fi

script=$(realpath "$0")
cd "$(dirname "$script")/.."
build=$(realpath -m "${CARGO_TARGET_DIR:-target}")
tools=$(rustc --print target-libdir)/../bin
rm -rf "$build/coverage"

GRUA_COVERAGE=1 RUSTC_WORKSPACE_WRAPPER=$script LLVM_PROFILE_FILE=$build/coverage/%m.profraw \
    cargo test --package grua --package grua-differential --features grua-differential/stress --no-fail-fast "$@" ||
    status=$?

suite=$(find "$build/debug/deps" -name 'suite-*' -executable -printf '%T@ %p\n' | sort -n | tail -n 1 | cut -d ' ' -f 2-)
"$tools/llvm-profdata" merge --sparse "$build"/coverage/*.profraw --output "$build/coverage/profile"
options=(--instr-profile "$build/coverage/profile" --object "$build/debug/grua" --object "$build/debug/grua-differential"
    --object "$suite" --sources jit/src runtime/src/native_code)
"$tools/llvm-cov" show --show-instantiations=false "${options[@]}" >"$build/coverage/lines.txt"
"$tools/llvm-cov" report --show-region-summary=false --show-branch-summary=false "${options[@]}"
exit "${status:-0}"
