import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { defineWorkflow, type FileGroup, FileGroupTemplate, z } from "rastro";

export default defineWorkflow({
  name: "montage",
  description: "Joins overlapping FITS images of the sky into one mosaic.",
  scriptDir: "scripts",
  params: z.object({
    input: z
      .string()
      .default(join(import.meta.dirname, "data"))
      .describe("A folder of .fits tiles and template.hdr"),
    output: z.string().default("results/montage").describe("The folder for the mosaic"),
  }),
  async run(ctx, { input, output }) {
    checkInstalled("mProjectPP", "mBgModel", "mAdd", "mViewer");
    const names = readdirSync(input).filter((name) => name.endsWith(".fits"));
    if (names.length < 2) throw new Error(`A mosaic needs 2 .fits files or more; ${input} has ${names.length}.`);
    const templates = names.sort().map((tile) => FileGroupTemplate.ofFile(join(input, tile), { extraInfo: { tile } }));
    const tiles = ctx.fileGroup(templates).setName("tiles");
    const header = ctx.fileGroup(FileGroupTemplate.ofFile(join(input, "template.hdr"))).setName("header");

    const projected = tiles
      .runScientificApplication("project.sh {{tile}}", { with: header, outputs: ["projected"] })
      .setName("project");

    const corrections = projected
      .mergeGroups()
      .ignoreIt()
      .runScientificApplication("fit-overlaps.sh", { with: header, outputs: ["tables"] })
      .setName("overlaps")
      .setSchema({ fields: ["plus", "minus", "npixel", "rms"], rows: (group) => readTable(group, "tables/fits.tbl") })
      .runShell("cd tables; mBgModel images.tbl fits.tbl corrections.tbl")
      .setName("background")
      .setSchema({ fields: ["id", "a", "b", "c"], rows: (group) => readTable(group, "tables/corrections.tbl") });

    const corrected = projected
      .runScientificApplication("correct.sh {{tile}}", { with: corrections, outputs: ["corrected"] })
      .setName("correct");

    const mosaic = corrected
      .mergeGroups({ name: "mosaic" })
      .ignoreIt()
      .runScientificApplication("add.sh", { with: header, outputs: ["mosaic*"] })
      .setName("add")
      .runShell("mViewer -ct 1 -gray mosaic.fits -1s max gaussian-log -out mosaic.png")
      .setName("render");

    await mosaic.publishAt(output);
    return { tiles: names.length, output };
  },
});

/** Reads one of Montage's tables of numbers, whose first line names the columns between bars. */
async function readTable(group: FileGroup, path: string) {
  const lines = (await group.file(path).text()).trim().split("\n");
  const [names, ...rows] = lines.map((line) => line.split(/[|\s]+/).filter(Boolean));
  return rows.map((cells) => Object.fromEntries(names.map((name, at) => [name, Number(cells[at])])));
}

function checkInstalled(...programs: string[]) {
  const folders = process.env.PATH?.split(":") ?? [];
  const missing = programs.filter((program) => !folders.some((folder) => existsSync(join(folder, program))));
  if (missing.length === 0) return;
  throw new Error(`Not installed: ${missing.join(", ")}. On Debian or Ubuntu: sudo apt install montage`);
}
