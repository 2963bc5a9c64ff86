import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { openProvenance } from "../../runtime/index.ts";
import { workflowText } from "../cli/workflow-text.ts";
import { project, rastro, rastroJson, startRastro } from "../support/product.ts";

const KILLS = Number(process.env.RASTRO_CRASHES ?? 20);
const SEED = Number(process.env.RASTRO_CRASH_SEED ?? 9);

const cwd = project({
  "readings.txt": Array.from({ length: 30_000 }, (_, n) => `site${(n * n) % 7} ${(n * 7919) % 1000}\n`).join(""),
  "scripts/report.sh": '#!/bin/sh\necho "half of $1" > report.txt\nsleep 0.05\ncat total.txt >> report.txt\n',
  "w.ts": workflowText(`
    const totals = ctx.textFile("readings.txt", 4).setName("lines")
      .map((line) => line.split(" ")).filter(([, value]) => Number(value) % 50 === 0).setName("round")
      .mapValues(Number).reduceByKey((a, b) => a + b, 3).setName("totals")
      .setSchema({ fields: ["site", "total"], row: (pair) => pair });
    const reports = totals
      .map(([site, total]) => FileGroup.of({ "total.txt": String(total) }, { name: site, extraInfo: { site } }))
      .runScientificApplication("report.sh {{site}}").setName("reports");
    return reports.map((group) => group.file("report.txt").text()).sortBy((text) => text, true, 1).setName("texts").collect();`),
});
const run = (home, ...more) => ["run", "w.ts", "--master", "local[2]", "--home", home, ...more];

/** Most kills are timed from the run's first record, because a kill while Node starts tests little. */
const moments = fc.sample(fc.noBias(fc.integer({ min: -100, max: 1000 })), { seed: SEED, numRuns: KILLS });

test(`a run that is killed at ${KILLS} random moments leaves a sound record, and resumes to the same answers`, {
  timeout: 120_000 + KILLS * 60_000,
}, async () => {
  const calm = join(cwd, "calm");
  const { startUpMs, runMs, result } = await undisturbed(calm);
  const expected = await answers(calm);
  expect(result).toHaveLength(4);
  const statuses = [];
  for (const [at, moment] of moments.entries()) {
    const home = join(cwd, `home-${at}`);
    const where = `kill ${at} of seed ${SEED}`;
    const { child, ended } = startRastro(run(home), { cwd });
    if (moment >= 0) await hasStarted(child);
    await sleep(moment < 0 ? startUpMs * (1 + moment / 200) : (runMs * moment) / 1000);
    child.kill("SIGKILL");
    const killed = await ended;

    const verified = await rastro(["verify", "--json", "--home", home], { cwd });
    const status = await statusIn(home);
    statuses.push(status);
    if (status !== undefined || verified.status !== 2) {
      expect(JSON.parse(verified.stdout), where).toMatchObject({ ok: true, problems: [] });
    }
    const possible = killed.stderr.includes("succeeded in") ? [] : moment < 0 ? ["crashed", undefined] : ["crashed"];
    expect([...possible, "succeeded"], where).toContain(status);
    if (status === "succeeded") expect(await answers(home), where).toEqual(expected);
    if (status !== undefined) expect(fsck(home), where).toBe("");

    expect((await rastroJson(run(home, "--resume"), { cwd })).result, where).toEqual(result);
    expect(await answers(home), where).toEqual(expected);
    expect(fsck(home), where).toBe("");
    expect(readdirSync(join(home, "work")), where).toEqual([]);
    rmSync(home, { recursive: true });
  }
  expect(statuses).toContain("crashed");
});

async function undisturbed(home) {
  const began = performance.now();
  const { child, ended } = startRastro(run(home, "--json"), { cwd });
  await hasStarted(child);
  const startUpMs = performance.now() - began;
  const { stdout } = await ended;
  return { startUpMs, runMs: performance.now() - began - startUpMs, result: JSON.parse(stdout).result };
}

function hasStarted(child) {
  return new Promise((done) => child.on("exit", done).stderr.on("data", (text) => / started\./.test(text) && done()));
}

async function statusIn(home) {
  const provenance = await openProvenance({ home }).catch((error) => {
    if (!error.message.startsWith("No runs are recorded")) throw error;
  });
  const runs = await provenance?.runs().finally(() => provenance.close());
  return runs?.[0]?.status;
}

/** The latest run's counts, its files, the sources of each result, and the results of some sources. */
async function answers(home) {
  const provenance = await openProvenance({ home });
  const traces = async (step, options) => {
    const found = [];
    for (const { id, value } of await provenance.elements("latest", step, { limit: 8 })) {
      const { elements } = await provenance.trace(id, options);
      found.push([value, elements.map((element) => [element.source?.line, element.value])]);
    }
    return found;
  };
  try {
    const reports = await provenance.elements("latest", "reports");
    return {
      counts: (await provenance.show("latest")).steps.map(({ name, elements }) => [name, elements]),
      files: reports.flatMap(({ files }) => files.map(({ gitPath, contentId }) => [gitPath, contentId])),
      backward: await traces("texts", {}),
      forward: await traces("round", { forward: true }),
      verified: (await provenance.verify()).problems,
    };
  } finally {
    await provenance.close();
  }
}

/** What git has against the repository. */
function fsck(home) {
  const repository = join(home, "repository.git");
  if (!existsSync(repository)) return "There is no repository.";
  const { status, stdout, stderr } = spawnSync("git", ["--git-dir", repository, "fsck", "--strict"], {
    encoding: "utf8",
  });
  return status === 0 ? "" : `status ${status}: ${stdout}${stderr}`;
}
