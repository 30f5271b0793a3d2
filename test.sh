#!/bin/sh
# Runs every test: the ordinary ones, then the loom models, which need a build of their own.
# `./test.sh mpi` also runs those that need Open MPI.
set -eu
cd "$(dirname "$0")"
cargo test --workspace --features "${1:-cluster}"
RUSTFLAGS="--cfg pim_loom" cargo test --package pim-loom-tests --target-dir target/loom
