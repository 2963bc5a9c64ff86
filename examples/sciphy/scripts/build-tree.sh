#!/bin/sh
# usage: build-tree.sh ALIGNMENT MODEL
# Searches for the most likely tree, and leaves tree.nwk and likelihood.txt.
set -eu
raxmlHPC -T 2 -p 1 -m "PROTGAMMA$2" -s "$1" -n search >&2
mv RAxML_bestTree.search tree.nwk
awk '/^Final GAMMA-based Score of best tree/ { print $NF; found = 1 } END { exit !found }' RAxML_info.search >likelihood.txt
# RAxML's own files hold timings, which would make equal runs look different.
rm -f RAxML_* "$1.reduced"
