import { defineWorkflow, FileGroupTemplate, secret, type Workflow, z } from "rastro";

const params = z.object({
  input: z.string().default("in/words.txt"),
  least: z.number().default(1),
  sizes: z.array(z.number()).default([]),
  key: secret(z.string()).optional(),
});

const workflow: Workflow<typeof params> = defineWorkflow({
  name: "words",
  params,
  async run(ctx, { input, least, sizes, key }) {
    const counts = ctx
      .textFile(input, 1)
      .setName("lines")
      .flatMap((line) => line.split(" "))
      .setName("words")
      .map((word) => [word, 1] as const)
      .reduceByKey((a, b) => a + b, 1)
      .filter(([, count]) => count >= least)
      .setName("counts")
      .setSchema({ fields: ["word", "count"], row: ([word, count]) => [word, count] });
    await ctx
      .fileGroup(FileGroupTemplate.ofFile(input, { name: "text" }))
      .setName("text")
      .runCommand(["sh", "-c", "sort -r *.txt > sorted.out; echo done"])
      .setName("sort")
      .saveFilesAt(`out/${ctx.runId}`);
    return { count: await counts.count(), sizes, key };
  },
});

export default workflow;
