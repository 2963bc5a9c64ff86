import { cpSync } from "node:fs";
import { join } from "node:path";
import { openProvenance } from "rastro";
import { extract } from "tar";
import { expect, test } from "vitest";
import { openStore } from "../../runtime/stores/open-store.ts";
import { workflowText } from "../cli/workflow-text.ts";
import { project, rastro, rastroJson } from "../support/product.ts";
import { dumped } from "../support/store-writes.ts";

const files = {
  "w.ts": workflowText(`
    const groups = ctx.parallelize([1, 2], 2).map((n) => n * 2).map((n) => FileGroup.of({ n: String(n) }));
    const drawn = await groups.runCommand(["od", "-An", "-N8", "/dev/urandom"], { stdout: "out" }).collect();
    return Promise.all(drawn.map((group) => group.file("out").text()));`),
};
const RESUME = ["run", "w.ts", "--master", "local[1]", "--resume"];

const killedAt = (at: number) => ({
  NODE_OPTIONS: `--import ${join(import.meta.dirname, "kill-at-commit.mjs")}`,
  KILL_AT: String(at),
});

async function asked(cwd: string, question) {
  const record = await openProvenance({ home: join(cwd, ".rastro") });
  return question(record).finally(() => record.close());
}

test("a store whose upgrade is killed at any point opens whole, and the next run upgrades it", async () => {
  const cwd = project(files);
  await extract({ cwd, file: join(import.meta.dirname, "../formats/homes/3.tar.gz") });
  const before = await asked(cwd, (record) => record.verify());
  // Before the new table, before the new version, and before the commit of both.
  for (const at of [1, 2, 3]) {
    expect((await rastro(RESUME, { cwd, env: killedAt(at) })).status).toBeNull();
    expect(await asked(cwd, (record) => record.verify())).toEqual(before);
  }
  const { result } = await rastroJson(RESUME, { cwd });
  expect((await rastroJson(RESUME, { cwd })).result).toEqual(result);
  expect(await asked(cwd, (record) => record.verify())).toMatchObject({ ok: true });
});

test("a removal that is killed at any point leaves the reusing run whole, and nothing once both are gone", async () => {
  const start = project(files);
  const first = await rastroJson(RESUME, { cwd: start });
  const second = await rastroJson(RESUME, { cwd: start });
  let kills = 0;
  for (let ended = false; !ended; kills++) {
    const cwd = project();
    cpSync(start, cwd, { recursive: true });
    const { status } = await rastro(["rm", first.runId], { cwd, env: killedAt(kills + 1) });
    expect([null, 0]).toContain(status);
    ended = status === 0;
    await asked(cwd, async (record) => {
      await record.gc();
      expect(await record.verify(second.runId)).toMatchObject({ ok: true });
      for (const { runId } of await record.runs()) await record.remove(runId);
    });
    const store = await openStore({ home: join(cwd, ".rastro"), create: false });
    expect(await dumped(store, first.runId).finally(() => store.close())).toEqual([]);
  }
  expect(kills).toBeGreaterThan(3);
});

test("gc, over and over beside a run that reuses the work of a removed run, takes nothing from it", async () => {
  const cwd = project(files);
  const first = await rastroJson(RESUME, { cwd });
  await rastroJson(RESUME, { cwd });
  await asked(cwd, async (record) => {
    await record.remove(first.runId);
    let ended = false;
    const running = rastroJson(RESUME, { cwd }).finally(() => (ended = true));
    while (!ended) await record.gc().then(() => new Promise((done) => setTimeout(done, 20)));
    await running;
    await record.gc();
    expect(await record.verify()).toMatchObject({ ok: true });
  });
});
