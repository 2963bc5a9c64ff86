import { readdirSync } from "node:fs";
import { join } from "node:path";
import { defineWorkflow, FileGroupTemplate, z } from "rastro";

export default defineWorkflow({
  name: "large-files",
  params: z.object({ samples: z.string(), reference: z.string(), lean: z.boolean().default(false) }),
  async run(ctx, { samples, reference, lean }) {
    const shared = ctx.fileGroup(FileGroupTemplate.ofFile(reference, { store: !lean }));
    const templates = readdirSync(samples).map((name) =>
      FileGroupTemplate.ofFile(join(samples, name), { store: !lean }),
    );
    await ctx
      .fileGroup(templates)
      .runCommand(["sh", "-c", "head -c 1 noise-*.bin > /dev/null && gzip -1 -n -c *.raw > packed.gz"], {
        with: shared,
        outputs: ["packed.gz"],
      })
      .setName("pack")
      .runCommand(["sh", "-c", "head -c 1 noise-*.bin > /dev/null && tr a-z A-Z < packed.gz > upper.bin"], {
        with: shared,
        outputs: ["upper.bin"],
      })
      .setName("upper")
      .publishAt("results", { link: lean });
  },
});
