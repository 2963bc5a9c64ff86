/** Uses every layout of values and every shape of lineage. Stored homes hold its runs, so what it gives must not change. */
import { defineWorkflow, FileGroup, FileGroupTemplate, z } from "rastro";

export const lines = Array.from({ length: 700 }, (_, n) => `w${n} é${n % 3} all`);
export const rows = Array.from({ length: 200 }, (_, n) => ({ site: `s${n % 4}`, mass: `${n / 4}` }));
export const kinds = [
  ...[undefined, null, true, -0, Number.NaN, Math.PI, 2n ** 70n, "\0\ud800", new Date(86_400_000), /a+/g],
  ...[new Map([[1, [2]]]), new Set(["a"]), Uint8Array.of(1, 2), Float64Array.of(0.5), { a: { b: [1, "c"] } }],
];
export const numbers = Array.from({ length: 300 }, (_, n) => ({
  rising: 7 * n,
  runs: Math.floor(n / 100) * 9,
  skewed: n % 50 === 0 ? 90_000 + n : n % 9,
  decimal: n / 100,
  list: Array.from({ length: n % 3 }, () => n),
}));

export const inputs = {
  "lines.txt": `${lines.join("\n")}\n`,
  "rows.csv": `site,mass\n${rows.map(({ site, mass }) => `${site},${mass}\n`).join("")}`,
  "scripts/shout.sh": '#!/bin/sh\ntr a-z A-Z <"$1" >loud.txt\ncat mark >>loud.txt\n',
  "inbox/a.txt": "watched\n",
};

class Scaled {
  readonly factor = 3;
  of(n: number) {
    return n * this.factor;
  }
}

export const survey = defineWorkflow({
  name: "survey",
  scriptDir: "scripts",
  params: z.object({ least: z.number().default(48) }),
  async run(ctx, { least }) {
    await ctx.parallelize(kinds, 1).setName("kinds").count();
    const scaled = new Scaled();
    await ctx
      .parallelize(numbers, 1)
      .setName("numbers")
      .map(({ rising }) => scaled.of(rising))
      .setName("tripled")
      .count();
    await ctx
      .textFile("lines.txt")
      .setName("lines")
      .flatMap((line) => line.split(" "))
      .setName("words")
      .map((word) => [word, 1] as const)
      .ignoreIt()
      .reduceByKey((a, b) => a + b, 2)
      .setName("counts")
      .setSchema({ fields: ["word", "count"], row: ([word, count]) => [word, count] })
      .saveAsCsv("counts.csv");
    await ctx
      .csvFile("rows.csv")
      .setName("rows")
      .filter(({ mass }) => Number(mass) >= least)
      .keyBy(({ site }) => site)
      .join(ctx.parallelize([["s1", "north"] as const]).setName("sites"))
      .setName("joined")
      .mapPartitions((all) => [all.length])
      .setName("sizes")
      .count();
    const mark = ctx
      .parallelize([await FileGroup.of({ mark: "!" })])
      .setName("mark")
      .persistFileGroupInGit();
    return ctx
      .fileGroup(
        ["lines.txt", "inbox/a.txt"].map((path) =>
          FileGroupTemplate.ofFile(path, { extraInfo: { file: path.split("/").pop() } }),
        ),
      )
      .setName("files")
      .runScientificApplication("shout.sh {{file}}", { with: mark })
      .setName("loud")
      .count();
  },
});

export default defineWorkflow({
  name: "later",
  params: z.object({ input: z.string().optional(), from: z.string().optional() }),
  run: (ctx, { input, from }) =>
    input === undefined
      ? ctx
          .recorded<[string, number]>(from ?? "", "counts")
          .filter(([word]) => word === "w5")
          .setName("chosen")
          .count()
      : ctx
          .textFile(input)
          .map(() => Promise.reject(new Error("spoilt")))
          .count(),
});
