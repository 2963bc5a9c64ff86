import { statSync } from "node:fs";
import { describe, expect, test, vi } from "vitest";
import { failureOf, laboratory } from "../../context/context.test-support.ts";
import { type Context, FileGroupTemplate } from "../../index.ts";
import { whyNotTracedHere } from "../../programs/launchers/local/launcher.ts";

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

test.for(["echo $$", '[ -e "$0/tried" ] || echo first'])(
  "a list of the script's own is not left to mix two attempts of: %s",
  async (print, context) => {
    const reason = await whyNotTracedHere();
    if (reason !== undefined) context.skip(reason);
    const lab = laboratory({ "in.txt": "line\n".repeat(500_000) });
    const script = `${print}; : > "$0/tried"; sleep 0.05; exec 3< in.txt; echo more >> in.txt`;
    const heard: string[] = [];
    const run = (retries: number) =>
      lab.run((ctx) =>
        ctx
          .fileGroup(FileGroupTemplate.ofFile(lab.path("in.txt")))
          .runCommand(["sh", "-c", script, lab.dir], { retries, onReadLine: (line) => heard.push(line) })
          .count(),
      );
    expect((await failureOf(run(0))).message).toMatch(/other lines than onReadLine had already been given/);
    heard.length = 0;
    await run(1);
    expect(heard).toHaveLength(print === "echo $$" ? 1 : 0);
  },
);

test("a log holds nothing of an attempt that was discarded, although readers may have followed that", async () => {
  const lab = laboratory({ "in.txt": "line\n".repeat(500_000) });
  await lab.run((ctx) =>
    ctx
      .fileGroup(FileGroupTemplate.ofFile(lab.path("in.txt")))
      .runCommand(["sh", "-c", "yes | head -n 200000; exec 3< in.txt; echo more >> in.txt"])
      .setName("edit")
      .count(),
  );
  expect((await (await lab.record()).logs("latest", "edit")).stdout.length).toBe(400_000);
});

test("a pipe that is started again gives the lines of one attempt", async () => {
  const lab = laboratory({ ref: "same" });
  // A file that moves under the first attempt, at the hands of the script, makes Rastro start it again.
  const script = 'cat; cat "$0/ref" > /dev/null; : > "$0/read"; until [ -e "$0/go" ]; do sleep 0.01; done';
  const lines = lab.run((ctx) => ctx.parallelize(["a"], 1).pipe(["sh", "-c", script, lab.dir]).collect());
  await vi.waitFor(() => statSync(lab.path("read")), { timeout: 30_000 });
  lab.write("ref", "edit");
  lab.write("go", "");
  expect(await lines).toEqual(["a"]);
});
