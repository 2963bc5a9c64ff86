import { lstatSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { Command } from "commander";
import { InputError } from "../model/errors.ts";
import { answer } from "./answer.ts";

interface Starter {
  dir: string;
  files: string[];
}

/** The project runs without it, so a folder's own is simply kept. */
const OPTIONAL = ".gitignore";

export async function init(command: Command, dir: string): Promise<void> {
  await answer(command, writeStarter(dir), starterText);
}

/** Writes all of the project or, where a file of it is in the way, nothing. */
function writeStarter(folder: string): Starter {
  const dir = resolve(folder);
  try {
    const paths = Object.keys(starterFiles);
    const taken = paths.filter((path) => lstatSync(join(dir, path), { throwIfNoEntry: false }));
    const clashes = taken.filter((path) => path !== OPTIONAL);
    if (clashes.length > 0) throw new Error(`it already has ${clashes.join(", ")}, and init never overwrites`);
    const files = paths.filter((path) => !taken.includes(path));
    for (const path of files) mkdirSync(dirname(join(dir, path)), { recursive: true });
    for (const path of files) {
      const text = starterFiles[path];
      writeFileSync(join(dir, path), text, { flag: "wx", mode: text.startsWith("#!") ? 0o777 : 0o666 });
    }
    return { dir, files };
  } catch (error) {
    throw new InputError(`No project can be written in ${dir}: ${(error as Error).message}. Name another folder.`);
  }
}

function starterText({ dir, files }: Starter): string {
  return [
    `Wrote ${files.join(", ")} in ${dir}.`,
    "",
    dir === process.cwd() ? "Try:" : "In that folder, try:",
    "  rastro run workflow.ts",
    "  rastro elements latest warmest",
    "  rastro trace ELEMENT     with an id from that list",
  ].join("\n");
}

/** A project that needs only Node and a POSIX shell. A file that starts with `#!` gets the run bit. */
const starterFiles: Record<string, string> = {
  "workflow.ts": `import { defineWorkflow, FileGroup, z } from "rastro";

export default defineWorkflow({
  name: "readings",
  description: "The warmest reading of each site, and a report that a shell script writes",
  scriptDir: "scripts",
  params: z.object({
    input: z.string().default("data/readings.csv").describe("CSV files with the columns site and celsius"),
    title: z.string().default("Warmest readings").describe("The report's first line"),
  }),
  async run(ctx, { input, title }) {
    const warmest = ctx
      .csvFile(input, { schema: z.object({ site: z.string(), celsius: z.number() }) })
      .setName("readings")
      .map(({ site, celsius }) => [site, celsius] as const)
      .reduceByKey((a, b) => Math.max(a, b))
      .setName("warmest")
      .setSchema({ fields: ["site", "celsius"], row: (pair) => pair });

    // A program runs in a directory that holds the files of one group. What it leaves there is its output.
    const reports = warmest
      .map(([site, celsius]) => FileGroup.of({ "warmest.txt": \`\${celsius}\\n\` }, { name: site, extraInfo: { site, title } }))
      .runScientificApplication("report.sh {{title}} {{site}}")
      .setName("reports");

    // results/<site>/ always holds the files of the last run.
    await reports.publishAt("results");
    return Promise.all((await reports.collect()).map((group) => group.file("report.txt").text()));
  },
});
`,
  "scripts/report.sh": `#!/bin/sh
set -eu
read -r celsius < warmest.txt
printf '%s, %s: %s C' "$1" "$2" "$celsius" > report.txt
`,
  "data/readings.csv": `site,celsius
harbour,14.5
ridge,6.0
harbour,16.2
marsh,11.8
ridge,7.4
marsh,10.9
`,
  ".gitignore": ".rastro/\nresults/\n",
};
