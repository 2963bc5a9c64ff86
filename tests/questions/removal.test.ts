import { spawnSync } from "node:child_process";
import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { FileGroupTemplate, openProvenance } from "rastro";
import { expect, onTestFinished, test } from "vitest";
import { openStore } from "../../runtime/stores/open-store.ts";
import { copyToStore } from "../../runtime/upkeep/copy.ts";
import { noteHolder } from "../../runtime/versions/holders.ts";
import { readRef, refOfRun } from "../../runtime/versions/refs.ts";
import { lab } from "./lab.test-support.ts";

async function recorded() {
  const here = lab({ "in.txt": "1\n" });
  const runId = await here.run((ctx) => ctx.fileGroup(FileGroupTemplate.ofFile(here.path("in.txt"))).count());
  const hasBranch = async () => (await readRef(here.repository, refOfRun(runId))) !== undefined;
  return { here, runId, hasBranch, original: await here.ask() };
}

test.for(["the copy", "the original", "a copy that left no note"])(
  "a copied run keeps its branch until its last store removes it, starting with %s",
  async (which) => {
    const { here, runId, hasBranch, original } = await recorded();
    await copyToStore(runId, here, here.path("copy.db"));
    if (which.endsWith("note")) rmSync(`${here.repository}/rastro-holders-1`, { recursive: true });
    const copy = await openProvenance({ home: here.home, store: here.path("copy.db") });
    onTestFinished(() => copy.close());
    const [first, last] = which === "the original" ? [original, copy] : [copy, original];
    await first.remove(runId);
    for (const each of [first, last]) await each.gc({ now: true });
    expect(await last.verify()).toMatchObject({ ok: true, runs: [runId] });
    await last.remove(runId);
    expect(await hasBranch()).toBe(false);
  },
);

test("gc finishes a removal that was killed after the record had gone, and not one that was killed before", async () => {
  const { here, runId, hasBranch, original } = await recorded();
  noteHolder(here.repository, runId, "provenance.db");
  await original.gc();
  expect(await hasBranch()).toBe(true);
  const store = await openStore({ home: here.home, create: false });
  await store.remove(runId).finally(() => store.close());
  await original.gc();
  expect(await hasBranch()).toBe(false);
});

test("an export clears the draft of a killed one, and leaves that of a live one", async () => {
  const { here, runId, original } = await recorded();
  const [killed, live] = [spawnSync("true").pid, process.pid].map((pid) => `.rastro-export-${pid}-0@${hostname()}`);
  for (const name of [killed, live]) writeFileSync(here.path(name), "half");
  await original.export(runId, { format: "dot", out: here.path("run.dot") });
  expect(readdirSync(here.dir).filter((name) => name.includes("export"))).toEqual([live]);
});
