#!/bin/sh
# Runs every test: the ordinary ones, then the loom models, which need a build of their own.
set -eu
cd "$(dirname "$0")"
cargo test --workspace
RUSTFLAGS="--cfg pim_loom" cargo test --package pim-loom-tests --target-dir target/loom
