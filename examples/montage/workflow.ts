import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { type Dataset, defineWorkflow, FileGroup, FileGroupTemplate, z } from "rastro";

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
      .runScientificApplication("project.sh {{tile}}", { with: header, filterFiles: under("projected/") })
      .setName("project");

    const corrections = together(projected)
      .runScientificApplication("fit-overlaps.sh", { with: header, filterFiles: under("tables/") })
      .setName("overlaps")
      .setSchema({ fields: ["plus", "minus", "npixel", "rms"], rows: (group) => readTable(group, "tables/fits.tbl") })
      .runCommand(["mBgModel", "tables/images.tbl", "tables/fits.tbl", "tables/corrections.tbl"])
      .setName("background")
      .setSchema({ fields: ["id", "a", "b", "c"], rows: (group) => readTable(group, "tables/corrections.tbl") });

    const corrected = projected
      .runScientificApplication("correct.sh {{tile}}", { with: corrections, filterFiles: under("corrected/") })
      .setName("correct");

    const mosaic = together(corrected)
      .runScientificApplication("add.sh", { with: header, filterFiles: under("mosaic") })
      .setName("add")
      .runCommand(["mViewer", "-ct", "1", "-gray", "mosaic.fits", "-1s", "max", "gaussian-log", "-out", "mosaic.png"])
      .setName("render");

    await mosaic.saveFilesAt(output);
    return { tiles: names.length, output };
  },
});

/** One group with the files of all. It derives from each of them. */
function together(groups: Dataset<FileGroup>) {
  return groups
    .groupBy(() => "mosaic", 1)
    .ignoreIt()
    .map(([name, all]) => FileGroup.merge(all, { name }))
    .ignoreIt();
}

function under(start: string) {
  return (file: { path: string }) => file.path.startsWith(start);
}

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
