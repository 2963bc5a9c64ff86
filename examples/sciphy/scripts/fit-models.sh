#!/bin/sh
# usage: fit-models.sh ALIGNMENT MODEL...
# Prints the log-likelihood of each model on one parsimony tree. That ranks them at a fraction of a search's cost.
set -eu
alignment=$1
shift
raxmlHPC -T 2 -y -p 1 -m PROTGAMMAWAG -s "$alignment" -n start >&2
for model in "$@"; do
  raxmlHPC -T 2 -f e -t RAxML_parsimonyTree.start -m "PROTGAMMA$model" -s "$alignment" -n "$model" >&2
  awk -v model="$model" '/^Final GAMMA +likelihood/ { print model "\t" $NF; found = 1 } END { exit !found }' "RAxML_info.$model"
  rm RAxML_*."$model"
done
# RAxML's own files hold timings, which would make equal runs look different.
rm -f RAxML_* "$alignment.reduced"
