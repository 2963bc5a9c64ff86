import { describe, expect, test } from "vitest";
import { laboratory } from "../../context/context.test-support.ts";
import { type Context, FileGroupTemplate } from "../../index.ts";

/** Each prints "hit" in an attempt that is discarded, where Rastro can observe, and again in the one that counts. */
const WAYS = {
  "a retry": { retries: 1, script: 'echo hit; [ -e "$0/tried" ] || { : > "$0/tried"; exit 1; }' },
  "a write to a linked input": { retries: 0, script: "echo hit; sleep 0.05; exec 3< in.txt; echo more >> in.txt" },
};

describe.each(Object.entries(WAYS))("after %s", (_, { retries, script }) => {
  const setUp = () => {
    const lab = laboratory({ "in.txt": "line\n".repeat(500_000) });
    const input = (ctx: Context) => ctx.fileGroup(FileGroupTemplate.ofFile(lab.path("in.txt")));
    return { lab, input, command: ["sh", "-c", script, lab.dir] };
  };

  test("a group's own listener and the accumulators hold one attempt", async () => {
    const { lab, input, command } = setUp();
    const result = await lab.run(async (ctx) => {
      const [planned, lines] = [ctx.accumulator(0), ctx.collectionAccumulator<string>()];
      const [group] = await input(ctx)
        .runCommand(() => {
          const hits: string[] = [];
          planned.add(1);
          const onReadLine = async (line: string) => {
            hits.push(await Promise.resolve(line));
            lines.add(line);
          };
          return { command, retries, onReadLine, extraInfo: () => ({ hits }) };
        })
        .collect();
      return [group.extraInfo.hits, lines.value, planned.value];
    });
    expect(result).toEqual([["hit"], ["hit"], 1]);
  });

  test("a list of the script's own holds one attempt", async () => {
    const { lab, input, command } = setUp();
    const heard: string[] = [];
    await lab.run((ctx) =>
      input(ctx)
        .runCommand(command, { retries, onReadLine: (line) => heard.push(line) })
        .count(),
    );
    expect(heard).toEqual(["hit"]);
  });
});
