import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { needData, needPrograms } from "../support/needs.ts";
import { project } from "../support/product.ts";
import { errorWithoutPrograms, examplePath, runExample } from "./run-example.ts";

// Montage's own batch programs. Each table is put in the order of the names, since mImgtbl takes the disk's.
const BY_HAND = `
  set -e
  list() { { printf '|%-99s|\\n' fname; ls "$1" | grep fits | grep -v _area | sed 's/^/ /'; } >names; mImgtbl -t names "$@"; }
  ln -s "$1" raw
  mkdir projected differences corrected
  list raw raw.tbl
  mProjExec -p raw raw.tbl raw/template.hdr projected stats.tbl
  list projected images.tbl
  mOverlaps images.tbl overlaps.tbl
  mDiffExec -p projected overlaps.tbl raw/template.hdr differences
  mFitExec overlaps.tbl fits.tbl differences
  mBgModel images.tbl fits.tbl corrections.tbl
  mBgExec -p projected images.tbl corrections.tbl corrected
  list corrected corrected.tbl
  mAdd -p corrected corrected.tbl raw/template.hdr mosaic.fits
  mViewer -ct 1 -gray mosaic.fits -1s max gaussian-log -out mosaic.png`;

test("the mosaic of real tiles equals one made by running Montage by hand", async (context) => {
  needPrograms(context, "mProjExec");
  const input = needData(context, "fits");
  const { cwd, runId, provenance } = await runExample("montage", { input, output: "out" });
  const byHand = project();
  execFileSync("sh", ["-c", BY_HAND, "sh", input], { cwd: byHand });
  for (const file of ["mosaic.fits", "mosaic.png"]) {
    expect(readFileSync(join(cwd, "out/mosaic", file)).equals(readFileSync(join(byHand, file))), file).toBe(true);
  }
  const [overlaps] = await provenance.elements(runId, "overlaps");
  expect(overlaps.rows).toHaveLength(9);
});

test("Montage runs with no parameters; a projection has one tile behind it, and the picture all", async (context) => {
  needPrograms(context, "mProjectPP");
  const { cwd, runId, provenance } = await runExample("montage");
  expect(readFileSync(join(cwd, "results/montage/mosaic/mosaic.png")).toString("latin1", 1, 4)).toBe("PNG");
  const data = examplePath("montage", "data");
  const sources = async (id: string) => (await provenance.trace(id)).elements.map(({ source }) => source.path).sort();

  const projections = await provenance.elements(runId, "project");
  expect(projections).toHaveLength(4);
  for (const { id, value } of projections) {
    expect(await sources(id)).toEqual([join(data, `${value.name}.fits`), join(data, "template.hdr")]);
  }
  const [picture] = await provenance.elements(runId, "render");
  expect(await sources(picture.id)).toEqual(
    readdirSync(data)
      .sort()
      .map((name) => join(data, name)),
  );

  // The four tiles were made with skies of 470, 515, 500 and 540, in the order of their names.
  const [{ rows }] = await provenance.elements(runId, "background");
  const levels = rows.toSorted((a, b) => a.id - b.id).map(({ c }) => c);
  for (const [at, sky] of [470, 515, 500, 540].entries()) {
    expect(Math.abs(levels[at] - levels[0] - (sky - 470))).toBeLessThan(3);
  }
});

test("Montage says which programs are missing and how to install them", async () => {
  expect(await errorWithoutPrograms("montage")).toMatch(/mProjectPP.*apt install montage/);
});
