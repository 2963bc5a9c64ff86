// The binary that the server's tests upload.
import { createReadStream, existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { getHeapStatistics } from "node:v8";
import { defineWorkflow, secret, z } from "rastro";

export const WordCountExample = defineWorkflow({
  name: "wordcount",
  params: z.object({ input: z.object({ string: z.string() }) }),
  run: (ctx, { input }) => ctx.parallelize(input.string.split(" ")).setName("words").countByValue(),
});

export const square = defineWorkflow({
  name: "square",
  params: z.object({ n: z.number() }),
  run: (ctx, { n }) =>
    ctx
      .parallelize([n], 1)
      .map((x) => x * x)
      .first(),
});

export const lines = defineWorkflow({
  name: "lines",
  params: z.object({ path: z.string() }),
  run: (ctx, { path }) => ctx.textFile(path).collect(),
});

export const login = defineWorkflow({
  name: "login",
  params: z.object({ user: z.string(), key: z.string(), password: secret(z.string()), pin: secret(z.number()) }),
  run: (ctx, { key, password }) => [password.length, password, ctx.secret(key)],
});

export const lengths = defineWorkflow({ name: "lengths", run: (ctx) => ctx.parallelize([2, 2, 3], 1).countByValue() });

export const streaming = defineWorkflow({
  name: "streaming",
  params: z.object({ how: z.string() }),
  run(ctx, { how }) {
    if (how === "web") return new Blob([Uint8Array.of(255, 0, 1)]).stream();
    if (how === "absent") return createReadStream("absent.txt");
    if (how === "objects") return Readable.from([{ a: 1 }]);
    if (how === "secret") return Readable.from(["key=s", ctx.secret("sésame").slice(1), ", s"]);
    async function* pieces() {
      if (how === "json") {
        yield '{"squares":';
        yield `${JSON.stringify((await ctx.parallelize([1, 2, 3], 1).collect()).map((n) => n * n))}}`;
        return;
      }
      do yield "é,1\n".repeat(500_000);
      while (how === "endless");
      if (how === "broken") throw new Error("disk on fire");
      if (how === "stalled") await sleep(600_000);
    }
    return Readable.from(pieces());
  },
});

export const place = defineWorkflow({
  name: "place",
  run(ctx) {
    const found = readdirSync(ctx.tempDir);
    writeFileSync(join(ctx.tempDir, "left.txt"), "over");
    return { pid: process.pid, tempDir: ctx.tempDir, found, heapMb: getHeapStatistics().heap_size_limit >> 20 };
  },
});

/** It counts, waits until the file `gate` exists, and counts again. */
export const gated = defineWorkflow({
  name: "gated",
  params: z.object({ gate: z.string() }),
  async run(ctx, { gate }) {
    const before = ctx.parallelize([1, 2, 3]).setName("before");
    await before.count();
    while (!existsSync(gate)) await sleep(20);
    return before
      .filter((n) => n > 1)
      .setName("after")
      .count();
  },
});

export const makeDictionary = defineWorkflow({
  name: "makeDictionary",
  params: z.object({ path: z.string() }),
  async run(ctx, { path }) {
    ctx.namedObjects.update("shortest", 4);
    await ctx.namedDatasets.update("dictionary", ctx.textFile(path).setName("entries"));
  },
});

export const useDictionary = defineWorkflow({
  name: "useDictionary",
  run(ctx) {
    const shortest = ctx.namedObjects.get<number>("shortest") ?? 0;
    return ctx.namedDatasets
      .get<string>("dictionary")
      ?.filter((word) => word.length >= shortest)
      .setName("long")
      .collect();
  },
});

/** It writes its process id to the file `mark`, and then does harm. */
export const harmful = defineWorkflow({
  name: "harmful",
  params: z.object({ how: z.string(), mark: z.string().optional() }),
  async run(ctx, { how, mark }) {
    if (mark && how !== "spinInStep") writeFileSync(mark, `${process.pid}`);
    if (how === "throw") throw new RangeError("too far");
    if (how === "exit") process.exit(3);
    if (how === "kill") process.kill(process.pid, "SIGKILL");
    if (how === "throwLater") await new Promise(() => setTimeout(() => JSON.parse("{")));
    if (how === "spin") for (;;);
    if (how === "hoard") for (const kept = []; ; ) kept.push(new Array(1e6).fill(0.5));
    return ctx
      .parallelize([1], 1)
      .map(() => {
        if (mark) writeFileSync(mark, `${process.pid}`);
        if (how === "spinInStep") for (;;);
        throw new TypeError("bad record");
      })
      .setName("check")
      .collect();
  },
});
