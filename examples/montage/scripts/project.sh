#!/bin/sh
# usage: project.sh TILE
# Projects a tile onto the mosaic's grid. The fast program knows tangent-plane projections only.
set -eu
mkdir projected
mProjectPP "./$1" "projected/$1" template.hdr >&2 || mProject "./$1" "projected/$1" template.hdr >&2
