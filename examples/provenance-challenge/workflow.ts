import { readdirSync } from "node:fs";
import { join } from "node:path";
import { type Dataset, defineWorkflow, FileGroup, FileGroupTemplate, z } from "rastro";

export default defineWorkflow({
  name: "brain-atlas",
  description: "The workflow of the First Provenance Challenge, with stand-in programs and made-up scans.",
  scriptDir: "stand-ins",
  params: z.object({
    input: z
      .string()
      .default(join(import.meta.dirname, "data"))
      .describe("A folder of .img and .hdr pairs"),
    output: z.string().default("results/brain-atlas").describe("The folder for the three graphics"),
    subjects: z.array(z.string()).min(1).optional().describe("The scans to average. Default: all but the reference"),
    model: z.number().int().default(12).describe("The model that align_warp fits"),
    format: z.enum(["gif", "jpeg"]).default("gif").describe("The format of the graphics"),
  }),
  async run(ctx, { input, output, subjects = scansIn(input), model, format }) {
    const scan = (name: string) =>
      FileGroupTemplate.ofFiles(input, [`${name}.img`, `${name}.hdr`], { name, extraInfo: { scan: name } });
    const reference = ctx.fileGroup(scan("reference")).setName("reference");
    const anatomy = ctx
      .fileGroup(subjects.map(scan))
      .setName("anatomy")
      .setSchema({ fields: ["name", "global_maximum"], row: readHeader });

    const atlas = anatomy
      .runScientificApplication(`align_warp {{scan}}.img reference.img {{scan}}.warp -m ${model} -q`, {
        with: reference,
      })
      .setName("align_warp")
      .runScientificApplication("reslice {{scan}}.warp resliced-{{scan}}", { outputs: ["resliced-*"] })
      .setName("reslice")
      .groupBy(() => "atlas", 1)
      .ignoreIt()
      .map(([name, all]) => FileGroup.merge(all, { name, extraInfo: { scans: all.map((each) => each.name).sort() } }))
      .ignoreIt()
      .runScientificApplication("softmean atlas.hdr y null {% for scan in scans %}resliced-{{scan}}.img {% endfor %}", {
        outputs: ["atlas.*"],
        extraInfo: () => ({}),
      })
      .setName("softmean");

    const slices = atlas
      .flatMap((group) => Promise.all(["x", "y", "z"].map((axis) => along(axis, group))))
      .ignoreIt()
      .runScientificApplication("slicer atlas.hdr -{{axis}} .5 atlas-{{axis}}.pgm", { outputs: ["atlas-*"] })
      .setName("slicer");

    const graphics =
      format === "gif"
        ? convert(slices, "convert", "pgm", "gif")
        : convert(convert(slices, "pgmtoppm", "pgm", "ppm"), "pnmtojpeg", "ppm", "jpg");
    await graphics.publishAt(output);
    return { subjects, output };
  },
});

function convert(images: Dataset<FileGroup>, program: string, from: string, to: string) {
  return images
    .runScientificApplication(`${program} atlas-{{axis}}.${from} atlas-{{axis}}.${to}`, {
      outputs: [`*.${to}`],
    })
    .setName(program);
}

function along(axis: string, atlas: FileGroup) {
  return FileGroup.merge([atlas], { name: `atlas-${axis}`, extraInfo: { axis } });
}

async function readHeader(group: FileGroup) {
  const maximum = /^global maximum=(\d+)/m.exec(await group.file(`${group.name}.hdr`).text());
  return [group.name, maximum && Number(maximum[1])];
}

function scansIn(folder: string) {
  const images = readdirSync(folder).filter((name) => name.endsWith(".img") && name !== "reference.img");
  if (images.length === 0) throw new Error(`The folder ${folder} holds no .img file but the reference.`);
  return images.map((name) => name.slice(0, -".img".length)).sort();
}
