import { readFileSync } from "node:fs";
import { type Dataset, defineWorkflow, FileGroup, z } from "rastro";

export default defineWorkflow({
  name: "makespan",
  params: z.object({ input: z.string() }),
  async run(ctx, { input }) {
    const lengths: Record<string, number>[] = JSON.parse(readFileSync(input, "utf8"));
    const sleep = (groups: Dataset<FileGroup>, step: string) =>
      groups.runCommand((seconds) => ({ command: ["sleep", String(seconds[step])], stdout: step })).setName(step);
    // One partition, as a sample sheet gives, is the hardest case: no group can get ahead by lying in another.
    const groups = ctx
      .parallelize([...lengths.entries()], 1)
      .map(([at, extraInfo]) => FileGroup.of({}, { name: `${at}`, extraInfo }));
    const third = sleep(sleep(sleep(groups, "first"), "second"), "third");
    return sleep(third, "left").union(sleep(third, "right")).count();
  },
});
