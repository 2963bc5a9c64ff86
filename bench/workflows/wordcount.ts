import { defineWorkflow, z } from "rastro";

export default defineWorkflow({
  name: "wordcount",
  params: z.object({ input: z.string(), schema: z.boolean().default(false) }),
  async run(ctx, { input, schema }) {
    const lines = ctx.textFile(input).setName("lines");
    const words = lines.flatMap((line) => line.split(/\s+/).filter(Boolean)).setName("words");
    const counts = words
      .map((word) => [word, 1] as const)
      .reduceByKey((a, b) => a + b)
      .setName("counts");
    if (schema) counts.setSchema({ fields: ["word", "count"], row: ([word, count]) => [word, count] });
    return counts.top(10, ([, count]) => count);
  },
});
