#!/bin/sh
# Rewrites every lock file from pyproject.toml. Pass --upgrade to move to newer versions.
# The locks hold versions and hashes but no addresses, so they work with any package index.
set -eu
cd "$(dirname "$0")/.."

lock() {
    output=$1
    shift
    "${UV:-uv}" pip compile --quiet --generate-hashes --no-header --no-annotate -o "$output" "$@"
}

lock requirements/dev.txt --universal --python-version 3.11 \
    pyproject.toml --extra local --group dev "$@"
for group in installer sam ministack; do
    lock "requirements/$group.txt" --universal --python-version 3.11 --group $group "$@"
done

# What runs on Lambda has the versions that the tests ran with, less the command line's packages.
lambda="--python-version 3.13 --python-platform aarch64-manylinux_2_28 -c requirements/dev.txt"
lock layers/requirements.txt $lambda pyproject.toml \
    --no-emit-package awscrt --no-emit-package click --no-emit-package segno \
    --no-emit-package xlsxwriter --no-emit-package openpyxl --no-emit-package et-xmlfile "$@"
lock layers/office-requirements.txt $lambda --group office "$@"
lock requirements/stock.txt $lambda --group stock "$@"
