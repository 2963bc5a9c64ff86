#!/bin/sh
# usage: correct.sh TILE
# Takes the tile's own background plane away.
set -eu
mkdir corrected
cd projected
mBackground -t "$1" "../corrected/$1" ../tables/images.tbl ../tables/corrections.tbl >&2
