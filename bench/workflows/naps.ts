import { defineWorkflow, FileGroup, z } from "rastro";

export default defineWorkflow({
  name: "naps",
  params: z.object({ count: z.number() }),
  async run(ctx, { count }) {
    return ctx
      .parallelize(
        await Promise.all(Array.from({ length: count }, (_, number) => FileGroup.of({ [`${number}.txt`]: "" }))),
      )
      .runCommand(["sh", "-c", "sleep 1; echo done > out.txt"])
      .setName("nap")
      .count();
  },
});
