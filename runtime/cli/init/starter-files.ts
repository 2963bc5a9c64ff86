/** A project that needs only Node and a POSIX shell. A file that starts with `#!` gets the run bit. */
export const starterFiles: Record<string, string> = {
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
