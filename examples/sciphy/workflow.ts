import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { defineWorkflow, FileGroup, FileGroupTemplate, z } from "rastro";

const Model = z.enum(["WAG", "LG", "JTT", "DAYHOFF", "BLOSUM62", "VT", "RTREV", "CPREV", "MTREV"]);

// RAxML takes two threads at least. They wait by spinning, so on shared cores it is many times slower.
const cpus = 2;

export default defineWorkflow({
  name: "sciphy",
  description: "Builds a maximum-likelihood tree for each FASTA file of related proteins.",
  scriptDir: "scripts",
  params: z.object({
    input: z
      .string()
      .default(join(import.meta.dirname, "data"))
      .describe("A FASTA file, or a folder of them"),
    output: z.string().default("results/sciphy").describe("The folder for the alignments and trees"),
    models: z.array(Model).min(1).default(["WAG", "LG", "JTT"]).describe("The substitution models to choose from"),
  }),
  async run(ctx, { input, output, models }) {
    checkInstalled("mafft", "readseq", "raxmlHPC");
    const fasta = ctx.fileGroup(filesAt(input).map((path) => FileGroupTemplate.ofFile(path))).setName("fasta");

    const trees = fasta
      .map(renameSequences)
      .setName("rename")
      .persistFileGroupInGit()
      .setSchema({ fields: ["name", "sequences"], row: ({ name, extraInfo }) => [name, extraInfo.sequences] })

      .runCommand(["mafft", "--amino", "--quiet", "sequences.faa"], { stdout: "alignment.fasta" })
      .setName("align")

      .runCommand(["readseq", "-a", "-f=12", "-oalignment.phy", "alignment.fasta"])
      .setName("convert")

      .runScientificApplication(`fit-models.sh alignment.phy ${models.join(" ")}`, { stdout: "models.tsv", cpus })
      .setName("fit")
      .setSchema({ fields: ["model", "likelihood"], rows: readFits })

      .map(chooseModel)
      .setName("model")
      .setSchema({ fields: ["name", "model", "likelihood"], row: ({ name, extraInfo }) => ({ name, ...extraInfo }) })

      .runScientificApplication("build-tree.sh alignment.phy {{model}}", { cpus })
      .setName("tree")
      .setSchema({ fields: ["name", "sequences", "model", "likelihood"], row: describeTree });

    await trees.publishAt(output);
    return Promise.all((await trees.collect()).map(describeTree));
  },
});

/** PHYLIP cuts names to ten characters, and RAxML refuses equal names. So sequences become s1, s2, … */
async function renameSequences({ name, files: [file] }: FileGroup) {
  const [, ...records] = (await file.text()).split(/^>/m).map((record) => record.split(/\r\n?|\n/));
  if (records.length < 4)
    throw new Error(`A tree needs 4 FASTA sequences or more; ${file.name} has ${records.length}.`);
  const sequences = records.map(([, ...lines], at) => `>s${at + 1}\n${lines.join("").replace(/\s/g, "")}\n`);
  const names = records.map(([header], at) => `s${at + 1}\t${header}\n`);
  const files = { "sequences.faa": sequences.join(""), "names.tsv": names.join("") };
  return FileGroup.of(files, { name, extraInfo: { sequences: records.length } });
}

async function readFits(group: FileGroup) {
  const lines = (await group.file("models.tsv").text()).trim().split("\n");
  return lines.map((line) => line.split("\t")).map(([model, value]) => ({ model, likelihood: Number(value) }));
}

/** The models have the same number of free parameters, so their likelihoods compare without a penalty. */
async function chooseModel(group: FileGroup) {
  const [best] = (await readFits(group)).sort((a, b) => b.likelihood - a.likelihood);
  return FileGroup.merge([group], { extraInfo: { ...group.extraInfo, ...best } });
}

async function describeTree(group: FileGroup) {
  const { sequences, model } = group.extraInfo;
  return { name: group.name, sequences, model, likelihood: Number(await group.file("likelihood.txt").text()) };
}

function filesAt(path: string) {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [path];
  const names = readdirSync(path).filter((name) => !name.startsWith(".") && statSync(join(path, name)).isFile());
  if (names.length === 0) throw new Error(`The folder ${path} holds no files. Give a folder of FASTA files.`);
  return names.sort().map((name) => join(path, name));
}

function checkInstalled(...programs: string[]) {
  const folders = process.env.PATH?.split(":") ?? [];
  const missing = programs.filter((program) => !folders.some((folder) => existsSync(join(folder, program))));
  if (missing.length === 0) return;
  throw new Error(`Not installed: ${missing.join(", ")}. On Debian or Ubuntu: sudo apt install mafft readseq raxml`);
}
