#!/bin/sh
# usage: list-images.sh FOLDER TABLE
# Lists images by name. Left alone, mImgtbl takes the disk's order, and the sums that follow would vary with it.
set -eu
{
  printf '|%-250s|\n' fname
  LC_ALL=C ls "$1" | grep -v '_area\.fits$' | sed 's/^/ /'
} >names.tbl
mImgtbl -t names.tbl "$1" "$2"
