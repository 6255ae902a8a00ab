#!/bin/sh
# Runs Lua's own test suite in each JIT mode.
#
#   tests/outside-suite.sh FOLDER [COMMAND]
#
# FOLDER is `testes` of github.com/lua/lua at v5.3.6. COMMAND is the grua to test; without it, a
# release build is made. The suite runs in a copy, because it writes files.
set -eu

if [ $# -lt 1 ] || [ $# -gt 2 ] || [ ! -f "$1/all.lua" ]; then
  echo "usage: $0 FOLDER [COMMAND], where FOLDER holds all.lua of Lua 5.3.6's tests" >&2
  exit 2
fi
if [ $# -eq 2 ]; then
  grua=$(command -v -- "$2") || { echo "$0: no such command: $2" >&2; exit 2; }
else
  root=$(dirname -- "$0")/..
  cargo build --release --manifest-path "$root/Cargo.toml"
  grua=${CARGO_TARGET_DIR:-$root/target}/release/grua
fi
case $grua in /*) ;; *) grua=$PWD/$grua ;; esac

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -R -- "$1/." "$work/suite"
cd "$work/suite"

status=0
# check NAME LINE ARGUMENTS...: the command must succeed, and print LINE.
check() {
  name=$1 line=$2
  shift 2
  if "$grua" "$@" > ../log 2>&1 && grep -aqxF "$line" ../log; then
    echo "ok      $name with --jit=$GRUA_JIT"
  else
    echo "FAILED  $name with --jit=$GRUA_JIT"
    tail -n 20 ../log
    status=1
  fi
}

for GRUA_JIT in off on eager; do
  export GRUA_JIT
  check all.lua 'final OK !!!' -e _port=true all.lua
  check main.lua OK main.lua
done
exit $status
