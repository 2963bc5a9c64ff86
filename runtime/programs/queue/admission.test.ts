import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Admission } from "./admission.ts";

function desk(cpus: number, memoryBytes: number) {
  const admission = new Admission({ cpus, memoryBytes });
  const running = new Map<string, () => void>();
  const never = new AbortController().signal;
  return {
    ask(name: string, cpus: number, memoryBytes = 0, depth = 0, halt = never) {
      void admission.enter({ cpus, memoryBytes }, depth, halt).then((release) => release && running.set(name, release));
    },
    async after(...ended: string[]) {
      await setImmediate();
      for (const name of ended) {
        running.get(name)?.();
        running.delete(name);
      }
      await setImmediate();
      return [...running.keys()];
    },
  };
}

test("a large job starts when those before it have ended, however many small ones come", async () => {
  const { ask, after } = desk(2, 10);
  for (const name of ["a", "b"]) ask(name, 1);
  ask("large", 2);
  for (const name of ["c", "d"]) ask(name, 1);
  expect(await after("a")).toEqual(["b"]);
  expect(await after("b")).toEqual(["large"]);
  expect(await after("large")).toEqual(["c", "d"]);
});

test("a job passes one that waits for memory only if it cannot hold that one up", async () => {
  const { ask, after } = desk(4, 10);
  ask("first", 1, 6);
  ask("large", 1, 8);
  ask("in the way", 1, 3);
  ask("harmless", 1, 2);
  ask("one too many", 1, 1);
  expect(await after()).toEqual(["first", "harmless"]);
  expect(await after("first")).toEqual(["harmless", "large"]);
});

test("later steps go first while many groups wait, and earlier ones near the end", async () => {
  const { ask, after } = desk(1, 0);
  for (let n = 0; n < 6; n++) ask(`early ${n}`, 1);
  for (const name of ["late 0", "late 1"]) ask(name, 1, 0, 1);
  expect(await after("early 0")).toEqual(["late 0"]);
  expect(await after("late 0")).toEqual(["late 1"]);
  expect(await after("late 1")).toEqual(["early 1"]);
  ask("late 2", 1, 0, 1);
  expect(await after("early 1")).toEqual(["early 2"]);
});

test("a halt takes its jobs out of the line, and the others move up", async () => {
  const { ask, after } = desk(2, 0);
  const halting = new AbortController();
  ask("a", 1);
  ask("halted", 2, 0, 0, halting.signal);
  ask("b", 1);
  halting.abort();
  expect(await after()).toEqual(["a", "b"]);
  expect(await after("a", "b")).toEqual([]);
});

test("every job runs, and those that run at once never hold more than there is", async () => {
  const job = fc.tuple(fc.integer({ min: 1, max: 4 }), fc.nat(10), fc.nat(2), fc.nat());
  const property = fc.asyncProperty(fc.array(job, { maxLength: 30 }), async (jobs) => {
    const { ask, after } = desk(4, 10);
    for (const [at, [cpus, memory, depth]] of jobs.entries()) ask(`${at}`, cpus, memory, depth);
    let running = await after();
    for (const [, , , pick] of jobs) {
      const held = (field: number) => running.reduce((sum, name) => sum + jobs[Number(name)][field], 0);
      expect([running.length > 0, held(0) <= 4, held(1) <= 10]).toEqual([true, true, true]);
      running = await after(running[pick % running.length]);
    }
    expect(running).toEqual([]);
  });
  await fc.assert(property, { seed: 12, numRuns: 100 });
});
