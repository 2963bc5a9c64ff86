import { type Context, createContext, FileGroup, openProvenance } from "rastro";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { countWords, lab } from "../../tests/questions/lab.test-support.ts";
import { newKeyspace, onCassandra, skipCassandra } from "../../tests/support/cassandra.ts";
import { dumped } from "../../tests/support/store-writes.ts";
import { openStore } from "../stores/open-store.ts";
import { copyToStore } from "../upkeep/copy.ts";
import { noteRemoval, removalNotes } from "./removed-runs.ts";

const DRAW = ["sh", "-c", "od -An -N8 -tx8 /dev/urandom > out; seq 30000"];

/** Three replicates of a random draw with a long log, and a shuffle with typed rows. */
async function work(ctx: Context, text: string, partitions = 1): Promise<string[]> {
  await countWords(ctx, text, 2).count();
  const groups = ctx.parallelize([1, 2, 3], partitions).map(() => FileGroup.of({ in: "" }, { name: "draw" }));
  const drawn = await groups.runCommand(DRAW).setName("drawn").collect();
  return Promise.all(drawn.map((group) => group.file("out").text()));
}

for (const kind of ["SQLite", "Cassandra"]) {
  const name = kind === "SQLite" ? "on SQLite" : onCassandra("on Cassandra");
  describe.skipIf(kind === "Cassandra" && skipCassandra)(name, () => {
    let keyspace: ReturnType<typeof newKeyspace> | undefined;
    beforeAll(() => {
      keyspace = kind === "Cassandra" ? newKeyspace() : undefined;
    });
    afterAll(() => keyspace?.drop());

    async function firstRun() {
      const here = lab({ "text.txt": "a b a\nc a\nd\n" }, keyspace?.store);
      const run = async (options = {}, partitions = 1) => {
        let draws: string[] = [];
        const runId = await here.run(async (ctx) => {
          draws = await work(ctx, here.path("text.txt"), partitions);
        }, options);
        return { runId, draws };
      };
      const first = await run();
      const ask = await here.ask();
      const store = await openStore({ ...here, create: false });
      onTestFinished(async () => {
        for (const { runId } of await store.runs()) await ask.remove(runId);
        await store.close();
      });
      const reused = async (runId: string) =>
        (await ask.show(runId)).steps.filter((step) => step.reused === step.elements).map(({ name }) => name);
      return { here, run, first, ask, store, reused };
    }

    test("a resume stores no work again, and the work outlasts its run until nothing points to it", async () => {
      const { here, run, first, ask, store, reused } = await firstRun();
      const second = await run({ resume: true });
      expect([new Set(first.draws).size, second.draws]).toEqual([3, first.draws]);
      const counts = (await store.steps(second.runId)).find(({ name }) => name === "counts")?.id ?? 0;
      const own = (await dumped(store, second.runId)).filter((write) =>
        write.kind === "chunk"
          ? write.key.runId === second.runId && write.key.step <= counts && write.key.kind !== "plan"
          : ["cache", "rows"].includes(write.kind) && write.record.runId === second.runId,
      );
      expect(own).toEqual([]);

      await ask.remove(first.runId);
      await ask.gc();
      const third = await run({ resume: true });
      await ask.remove(second.runId);
      expect(third.draws).toEqual(first.draws);
      expect(await reused(third.runId)).toEqual(expect.arrayContaining(["lines", "counts", "drawn"]));
      expect(await ask.verify()).toEqual({ ok: true, problems: [], runs: [third.runId] });
      const left = await dumped(store, first.runId);
      expect(new Set(left.map(({ kind }) => kind))).toEqual(new Set(["cache", "chunk", "rows"]));
      const [{ id }] = await store.tasks(third.runId, (await store.steps(third.runId)).at(-1)?.id ?? 0);
      const { stdout, notes } = await ask.logs(third.runId, "drawn", id);
      expect([stdout.split("\n").length, notes.length]).toEqual([30_001, 1]);

      const place = { home: here.home, store: here.path("copy.db") };
      await copyToStore(third.runId, here, place.store);
      const inCopy = await run({ resume: true, store: place.store });
      const copy = await openProvenance(place);
      onTestFinished(() => copy.close());
      expect(inCopy.draws).toEqual(first.draws);
      expect((await copy.show(inCopy.runId)).steps.find(({ name }) => name === "counts")?.reused).toBe(4);
      expect(await copy.verify()).toMatchObject({ ok: true });

      await ask.remove(third.runId);
      expect([await dumped(store, first.runId), await removalNotes(store)]).toEqual([[], new Map()]);
    });

    test("the newest replicates win, and each stays with its job once the partitions have changed", async () => {
      const { run, first, ask } = await firstRun();
      const again = await run({ resume: true, rerun: ["drawn"] });
      const moved = await run({ resume: true }, 3);
      expect(new Set([...first.draws, ...again.draws]).size).toBe(6);
      expect(moved.draws.toSorted()).toEqual(again.draws.toSorted());
      expect((await run({ resume: true }, 3)).draws).toEqual(moved.draws);
      expect((await run({ resume: true })).draws.toSorted()).toEqual(again.draws.toSorted());
      expect(await ask.verify()).toMatchObject({ ok: true });
    });

    test("gc keeps a leftover result that a live run has taken, and a run takes none that is being deleted", async () => {
      const { here, run, first, ask, store } = await firstRun();
      // As a removal leaves it that a resuming run held up: the work is there, and nothing points to it.
      await store.remove(first.runId, () => true);
      await noteRemoval(store, first.runId, "open");
      const ctx = await createContext({ home: here.home, store: here.store, master: "local[2]", resume: true });
      await ask.gc();
      expect((await dumped(store, first.runId)).filter(({ kind }) => kind === "cache")).toHaveLength(3);
      expect(await work(ctx, here.path("text.txt"))).toEqual(first.draws);
      await ask.gc();
      await ctx.stop();
      await ask.gc();
      expect(await ask.verify()).toEqual({ ok: true, problems: [], runs: [ctx.runId] });

      await noteRemoval(store, first.runId, "closed");
      expect(new Set([...(await run({ resume: true })).draws, ...first.draws]).size).toBe(6);
    });

    test.runIf(kind === "Cassandra")("work stays while a resumed run's record may wait in a spool", async () => {
      const { first, ask, store } = await firstRun();
      const [record] = await store.runs();
      const gone = { ...record.process, started: "long ago" };
      const waiting = { ...record, runId: "waiting", status: "running" as const, resume: true, process: gone };
      await store.write([{ kind: "run", record: waiting }]);
      await ask.remove(first.runId);
      expect((await dumped(store, first.runId)).filter(({ kind }) => kind === "cache")).toHaveLength(3);
      await ask.remove("waiting");
      await ask.gc();
      expect(await dumped(store, first.runId)).toEqual([]);
    });

    test("verify names a run whose result is lost, and a resume does the work again", async () => {
      const { run, first, ask, store } = await firstRun();
      const second = await run({ resume: true });
      await store.remove(first.runId);
      expect(JSON.stringify((await ask.verify(second.runId)).problems)).toContain("lacks the result of task");
      expect(await ask.verify((await run({ resume: true })).runId)).toMatchObject({ ok: true });
    });
  });
}

test("a step that was renamed is reused, and has its typed rows under the new name", async () => {
  const here = lab({ "text.txt": "a b a\n" });
  const named = (name: string) => (ctx: Context) => countWords(ctx, here.path("text.txt")).setName(name).count();
  await here.run(named("before"));
  const runId = await here.run(named("after"), { resume: true });
  const store = await openStore({ ...here, create: false });
  onTestFinished(() => store.close());
  const rows = (await dumped(store, runId)).flatMap((write) => (write.kind === "rows" ? write.record : []));
  expect(rows.flatMap(({ stepName, rows }) => rows.map(() => stepName))).toEqual(["after", "after"]);
  expect((await (await here.ask()).show(runId)).steps.at(-1)).toMatchObject({ name: "after", reused: 2 });
});

test("what a reused program printed is masked for a run to which it is a secret", async () => {
  const here = lab();
  const say = async (ctx: Context) => {
    const groups = ctx.parallelize([await FileGroup.of({ in: "" }, { name: "one" })]);
    return groups.runCommand(["sh", "-c", "echo open-sesame | rev"]).setName("said").count();
  };
  await here.run(say);
  const runId = await here.run(say, { resume: true, secrets: ["emases-nepo"] });
  const logs = await (await here.ask()).logs(runId, "said", "one");
  expect(logs).toMatchObject({ status: "reused", stdout: "[secret]\n" });
});
