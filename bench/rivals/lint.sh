#!/bin/sh
# Runs the linters and type checkers of Go and Erlang on the programs here.
set -eu
cd "$(dirname "$0")"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

test -z "$(gofmt -l .)"
GOCACHE="$scratch" go vet ./...
erlc -Wall -Werror +warn_missing_spec_all +debug_info -o "$scratch" ./*/*.erl
# The table has only the modules that the programs lean on, since all of the standard library takes minutes.
library=$(erl -noshell -eval 'io:put_chars(code:lib_dir(stdlib)), halt().')
dialyzer --quiet --build_plt --output_plt "$scratch/types" "$library/ebin/lists.beam" "$library/ebin/maps.beam"
dialyzer --quiet --plt "$scratch/types" "$scratch"/*.beam
