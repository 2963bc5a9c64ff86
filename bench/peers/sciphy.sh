#!/bin/sh
# usage: sciphy.sh INPUT_FOLDER SCRIPTS_FOLDER CORES
# The commands of examples/sciphy under xargs. RAxML takes two threads that spin, so half as many of it run at once:
# more would make this peer many times slower.
set -eu
export input="$1" scripts="$2"
ls "$input" | xargs -P "$3" -I{} sh -ec '
  mkdir -p "out/$1"
  cd "out/$1"
  tr -d "\r" <"$input/$1" | awk "/^>/ { print \"s\" ++n \"\t\" substr(\$0, 2) >\"names.tsv\"; print \">s\" n; next } 1" >sequences.faa
  mafft --amino --quiet sequences.faa >alignment.fasta
  readseq -a -f=12 -oalignment.phy alignment.fasta' sh {}
ls "$input" | xargs -P "$(($3 > 1 ? $3 / 2 : 1))" -I{} sh -ec '
  cd "out/$1"
  "$scripts/fit-models.sh" alignment.phy WAG LG JTT >models.tsv
  "$scripts/build-tree.sh" alignment.phy "$(sort -s -k2,2gr models.tsv | head -n 1 | cut -f 1)"' sh {}
