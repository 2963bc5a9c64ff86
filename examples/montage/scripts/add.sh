#!/bin/sh
# Averages the corrected tiles into mosaic.fits.
set -eu
# Montage reports errors on stdout.
exec >&2
"$RASTRO_SCRIPT_DIR/list-images.sh" corrected images.tbl
mAdd -p corrected images.tbl template.hdr mosaic.fits
