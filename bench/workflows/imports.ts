import { readdirSync } from "node:fs";
import { join } from "node:path";
import { defineWorkflow, FileGroupTemplate, z } from "rastro";

const SORT = "import pandas, sys; open('sorted.txt', 'w').writelines(sorted(open(sys.argv[1])))";

export default defineWorkflow({
  name: "imports",
  params: z.object({ input: z.string(), python: z.string() }),
  async run(ctx, { input, python }) {
    await ctx
      .fileGroup(readdirSync(input).map((name) => FileGroupTemplate.ofFile(join(input, name))))
      .setName("files")
      .runCommand((_, [file]) => ({ command: [python, "-c", SORT, file.name], outputs: ["sorted.txt"] }))
      .setName("sort")
      .publishAt("out");
  },
});
