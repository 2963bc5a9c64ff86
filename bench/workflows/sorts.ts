import { readdirSync } from "node:fs";
import { join } from "node:path";
import { defineWorkflow, FileGroupTemplate, z } from "rastro";

export default defineWorkflow({
  name: "sorts",
  params: z.object({ input: z.string() }),
  async run(ctx, { input }) {
    const files = readdirSync(input).map((name) =>
      FileGroupTemplate.ofFile(join(input, name), { extraInfo: { name } }),
    );
    await ctx
      .fileGroup(files)
      .setName("files")
      .runShell("sort {{name}} > {{name}}.sorted", { outputs: ["*.sorted"] })
      .setName("sort")
      .publishAt("out", { flat: true });
  },
});
