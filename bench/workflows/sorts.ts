import { readdirSync } from "node:fs";
import { join } from "node:path";
import { defineWorkflow, FileGroupTemplate, z } from "rastro";

export default defineWorkflow({
  name: "sorts",
  params: z.object({ input: z.string() }),
  async run(ctx, { input }) {
    return ctx
      .fileGroup(readdirSync(input).map((name) => FileGroupTemplate.ofFile(join(input, name))))
      .setName("files")
      .runCommand((_, [file]) => ({ command: ["sort", "-o", "sorted.txt", file.name] }))
      .setName("sort")
      .count();
  },
});
