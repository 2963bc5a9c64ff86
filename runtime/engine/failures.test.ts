import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { failureOf, laboratory } from "../context/context.test-support.ts";
import { createContext, FileGroup, FileGroupTemplate, ProgramError } from "../index.ts";

class Unreadable extends Error {
  override name = "Unreadable";
  row: number;
  constructor(row: number) {
    super(`row ${row}`);
    this.row = row;
  }
}

test("a failure keeps its type and fields, names its input, and points at the script's line", async () => {
  const lab = laboratory();
  const line =
    readFileSync(import.meta.filename, "utf8")
      .split("\n")
      .findIndex((text) => text.endsWith("throw new Unreadable(n);")) + 1;
  const error = await lab.run((ctx) => {
    const parsed = ctx.parallelize([1, 2, 3], 1).map((n) => {
      if (n === 2) throw new Unreadable(n);
      return n;
    });
    return failureOf(parsed.setName("parse").collect());
  });
  expect(error).toBeInstanceOf(AggregateError);
  expect(error.errors).toMatchObject([{ step: "parse", cause: { name: "Unreadable", row: 2 } }]);
  expect(error.errors[0].cause).toBeInstanceOf(Unreadable);
  expect(error.stack).toContain(`failures.test.ts:${line}:`);
  const record = await lab.record();
  expect((await record.element(error.errors[0].element ?? "")).value).toBe(2);
  expect(await record.show("latest")).toMatchObject({
    status: "failed",
    errors: [{ name: "Unreadable", step: "parse" }],
  });
  expect(await lab.steps()).toMatchObject({ parse: { status: "failed", elements: 1 } });
});

test("with keepGoing every element is tried, and what succeeded is recorded with true edges", async () => {
  const lab = laboratory();
  const error = await lab.run(
    (ctx) => {
      const odd = ctx.parallelize([1, 2, 3, 4, 5], 2).map((n) => (n % 2 ? n : JSON.parse("{")));
      return failureOf(
        odd
          .map((n) => 10 * n)
          .setName("tens")
          .distinct()
          .collect(),
      );
    },
    { keepGoing: true },
  );
  expect(error.errors.map(({ cause }) => cause instanceof SyntaxError)).toEqual([true, true]);
  const record = await lab.record();
  const tens = await record.elements("latest", "tens");
  const sources = await Promise.all(
    tens.map(async ({ id, value }) => [value, (await record.trace(id)).elements[0].value]),
  );
  expect(sources).toEqual([
    [10, 1],
    [30, 3],
    [50, 5],
  ]);
});

test("a step that runs again after a failure leaves no edge to its old elements, and counts once", async () => {
  const lab = laboratory();
  const flag = lab.path("mended");
  await lab.run(
    async (ctx) => {
      const calls = ctx.accumulator(0);
      const flaky = ctx.parallelize([1, 2, 3], 1).map((n) => {
        calls.add(1);
        if (n === 1 && !existsSync(flag)) throw new Error("not yet");
        return n;
      });
      await failureOf(flaky.setName("flaky").map(String).setName("stale").count());
      lab.write("mended", "");
      expect([await flaky.collect(), calls.value]).toEqual([[1, 2, 3], 3]);
    },
    { keepGoing: true },
  );
  expect(await lab.steps()).toMatchObject({ flaky: { elements: 3 }, stale: { elements: 0 } });
});

test("each mistake in a script gets an error that names it", async () => {
  const lab = laboratory();
  await lab.run(async (ctx) => {
    const numbers = ctx.parallelize([1, 2]).setName("numbers");
    let total = 0;
    const cases = [
      [() => numbers.map((n) => total++ + n).count(), /"total".*ctx\.accumulator/],
      [() => numbers.map(() => numbers.count()).count(), /"numbers.*", which is a dataset/],
      [() => numbers.map(() => () => 1).count(), /failed on \d[\s\S]*A function cannot be recorded/],
      [() => numbers.flatMap(String as never).count(), /must return a list/],
      [() => (numbers as never as typeof pairs).groupByKey().count(), /needs \[key, value\] pairs, and was given \d/],
      [() => numbers.zip(ctx.parallelize([1])).count(), /"numbers" has 2 and/],
      [
        () =>
          numbers
            .map(String)
            .setSchema({ fields: ["a", "b"], row: (text) => [text] })
            .count(),
        /a cell for each of a, b/,
      ],
      [() => ctx.textFile(lab.path("absent*.txt")).count(), /absent\*\.txt/],
    ] as const;
    const pairs = numbers.keyBy(String);
    for (const [action, message] of cases) expect((await failureOf(action())).message).toMatch(message);
    expect(() => numbers.repartition(0)).toThrow("a number of partitions from 1");
    expect(() => numbers.ignoreIt()).toThrow("comes too late");
  });
});

test("a function that ends its thread fails the action, and the next action works", async () => {
  await laboratory().run(async (ctx) => {
    expect(
      (
        await failureOf(
          ctx
            .parallelize([1])
            .map(() => process.exit(3))
            .count(),
        )
      ).message,
    ).toContain("status 3");
    expect(await ctx.parallelize([1, 2], 2).map(String).count()).toBe(2);
  });
});

test("the first failure of a program stops new work, and a later action runs only what is left", async () => {
  const lab = laboratory();
  lab.write(
    "scripts/work.sh",
    `#!/bin/sh\necho "$1" >> "$LOG"\n[ "$1" != 2 ] || [ -e "$LOG.mended" ] || { echo Illegal >&2; exit 4; }\n`,
  );
  const log = () => readFileSync(lab.path("log"), "utf8").split("\n").join("");
  await lab.run(
    async (ctx) => {
      const groups = await Promise.all(
        [1, 2, 3].map((n) => FileGroup.of({ a: "" }, { name: `g${n}`, extraInfo: { n } })),
      );
      const done = ctx
        .parallelize(groups, 1)
        .runScientificApplication("work.sh {{n}}", { env: { LOG: lab.path("log") } })
        .setName("work");
      const error = await failureOf(done.count());
      expect(error.message).toMatch(/^Step "work" failed on g2 \(failures\.test\.ts:\d+\)\n/);
      expect(error.errors[0].cause).toBeInstanceOf(ProgramError);
      expect(error.errors[0].cause).toMatchObject({
        command: ["work.sh", "2"],
        exitCode: 4,
        stderr: expect.stringContaining("Illegal"),
      });
      expect(log()).toBe("12");
      lab.write("log.mended", "");
      expect([await done.count(), log()]).toEqual([3, "1223"]);
    },
    { master: "local[1]" },
  );
});

test("a program is tried again as often as its retries allow", async () => {
  const lab = laboratory({ "a.txt": "" });
  const command = ["sh", "-c", 'echo >> "$LOG"; [ "$(wc -l < "$LOG")" -ge 3 ]'];
  const attempt = (retries: number, log: string) =>
    lab.run((ctx) =>
      ctx
        .fileGroup(FileGroupTemplate.ofFile(lab.path("a.txt")))
        .runCommand(command, { retries, env: { LOG: lab.path(log) } })
        .count(),
    );
  expect(await attempt(2, "enough")).toBe(1);
  expect((await failureOf(attempt(1, "too few"))).errors).toHaveLength(1);
});

test("a cancel ends a function that spins and a program that sleeps", async () => {
  const lab = laboratory({ "a.txt": "" });
  const cancelling = new AbortController();
  const ctx = await createContext({ home: lab.home, master: "local[2]", signal: cancelling.signal });
  const started = lab.path("started");
  const sleeping = ctx
    .fileGroup(FileGroupTemplate.ofFile(lab.path("a.txt")))
    .runCommand(["sh", "-c", 'touch "$F"; sleep 600'], { env: { F: started } })
    .count();
  const settled = Promise.allSettled([sleeping]);
  await expect.poll(() => existsSync(started), { timeout: 30_000 }).toBe(true);
  const spinning = Promise.allSettled([
    ctx
      .parallelize([1])
      .map(() => {
        for (;;);
      })
      .setName("spin")
      .count(),
  ]);
  await expect.poll(async () => (await lab.steps()).spin?.status, { timeout: 30_000 }).toBe("running");
  cancelling.abort();
  expect([...(await settled), ...(await spinning)]).toMatchObject(Array(2).fill({ reason: { name: "AbortError" } }));
  await ctx.stop();
  expect((await (await lab.record()).show("latest")).status).toBe("cancelled");
});
