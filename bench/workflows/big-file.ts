import { basename } from "node:path";
import { defineWorkflow, FileGroupTemplate, z } from "rastro";

export default defineWorkflow({
  name: "big-file",
  params: z.object({ input: z.string() }),
  async run(ctx, { input }) {
    const group = await ctx
      .fileGroup(FileGroupTemplate.ofFile(input))
      .runCommand(["tr", "a-z", "A-Z"], { stdin: basename(input), stdout: "upper.bin" })
      .first();
    return group.file("upper.bin").toJSON().contentId;
  },
});
