import { join } from "node:path";
import { defineWorkflow, z } from "rastro";

export default defineWorkflow({
  name: "wordcount",
  description: "Counts the words of text files.",
  params: z.object({
    input: z
      .string()
      .default(join(import.meta.dirname, "data"))
      .describe("A text file, a folder or a glob"),
    output: z.string().optional().describe("A CSV file for the counts of all words"),
    encoding: z.string().optional().describe("The encoding of text that is not UTF-8, such as latin1"),
    top: z.number().int().min(0).default(10).describe("How many of the commonest words to return"),
  }),
  async run(ctx, { input, output, encoding, top }) {
    const lines = ctx.textFile(input, { encoding }).setName("lines");
    const words = lines.flatMap((line) => line.split(/\s+/).filter(Boolean)).setName("words");
    const counts = words
      .map((word) => [word, 1] as const)
      .reduceByKey((a, b) => a + b)
      .setName("counts")
      .setSchema({ fields: ["word", "count"], row: ([word, count]) => [word, count] });

    if (output) await counts.saveAsCsv(output);
    return counts.top(top, ([, count]) => count);
  },
});
