#!/bin/sh
# Finds the tiles that overlap, and fits a plane to the difference of each pair.
set -eu
# Montage reports errors on stdout.
exec >&2
mkdir tables differences
"$RASTRO_SCRIPT_DIR/list-images.sh" projected tables/images.tbl
mOverlaps tables/images.tbl tables/overlaps.tbl
mDiffExec -p projected tables/overlaps.tbl template.hdr differences
mFitExec tables/overlaps.tbl tables/fits.tbl differences
