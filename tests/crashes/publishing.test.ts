import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { expect, test } from "vitest";
import { openProvenance } from "../../runtime/index.ts";
import { workflowText } from "../cli/workflow-text.ts";
import { project, rastro } from "../support/product.ts";

const KILLS = Math.ceil(Number(process.env.RASTRO_CRASHES ?? 20) / 3);
const SEED = Number(process.env.RASTRO_CRASH_SEED ?? 9);

const inputs = { "in/large": randomBytes(1_300_000), "in/middling": randomBytes(1_100_000) };
const original = randomBytes(1_100_000);
const cwd = project({
  ...inputs,
  original,
  "w.ts": workflowText(`
    const script = 'for f in large middling; do (echo $0; cat $f) > $f.out; done; mkdir only-$0; echo $0 | tee only-$0/f > edited';
    const made = ctx.fileGroup(FileGroupTemplate.ofDirectory("in")).runCommand(["sh", "-ec", script, String(params.round)], {
      with: ctx.fileGroup(FileGroupTemplate.ofFile("original", { store: false })),
      outputs: ["*.out", "only-*", "edited"],
    });
    await made.publishAt("results");
    await made.publishAt("results/linked", { flat: true, link: true });`),
});
const results = join(cwd, "results");
const env = {
  RASTRO_LFS_THRESHOLD: "1200000",
  NODE_OPTIONS: `--import=${pathToFileURL(join(import.meta.dirname, "kill-at-call.mjs"))}`,
};
const run = (round, killAt = 0) =>
  rastro(["run", "w.ts", "--resume", "--param", `round=${round}`], { cwd, env: { ...env, KILL_AT: String(killAt) } });

test(`a run that is killed at ${KILLS} calls while it links and publishes loses nothing, and the next puts all right`, {
  timeout: 120_000 + KILLS * 60_000,
}, async () => {
  const edits = [];
  const edit = (round) => {
    edits.push(`edit ${round}`);
    fs.writeFileSync(join(results, "in/edited"), `edit ${round}`);
  };
  expect((await run(0)).status).toBe(0);
  edit(0);
  expect((await run(1)).status).toBe(0);
  const calls = Number(fs.readFileSync(join(cwd, "calls"), "utf8"));
  const offsets = fc.sample(fc.noBias(fc.nat({ max: 99 })), { seed: SEED, numRuns: KILLS });

  let killed = 0;
  for (const [at, offset] of offsets.entries()) {
    const [round, killAt] = [2 * at + 2, 1 + Math.floor((calls * (at + offset / 100)) / KILLS)];
    const where = `a kill at call ${killAt} of ${calls}`;
    edit(round);
    if ((await run(round, killAt)).status === null) killed++;
    for (const [path, firstLine] of Object.entries(published())) {
      if (/\.out$/.test(path)) expect([`${round - 1}`, `${round}`], where).toContain(firstLine);
    }

    // The next run makes other files, so it must also know the killed run's for its own.
    const next = `${round + 1}`;
    expect((await run(next)).status, where).toBe(0);
    const found = Object.entries(published());
    const expected = ["in", "linked"].flatMap((folder) =>
      ["edited", "large.out", "middling.out", `only-${next}`, `only-${next}/f`].map((name) => [
        `${folder}/${name}`,
        next,
      ]),
    );
    const manifests = [".rastro-published.json", "linked/.rastro-published.json"];
    expect(
      found.filter(([path]) => !path.includes(".yours") && !manifests.includes(path)),
      where,
    ).toEqual(expected);
    expect(found.flatMap(([path, text]) => (path.includes(".yours") ? text : [])).sort(), where).toEqual(
      edits.toSorted(),
    );
    expect(fs.readdirSync(join(cwd, ".rastro/work")), where).toEqual([]);
  }
  expect(killed).toBeGreaterThan(KILLS / 2);
  expect(fs.readFileSync(join(cwd, "original")).equals(original)).toBe(true);
  expect(fs.statSync(join(cwd, "original"))).toMatchObject({ nlink: 1, mode: 0o100644 });
  const provenance = await openProvenance({ home: join(cwd, ".rastro") });
  expect((await provenance.verify().finally(() => provenance.close())).problems).toEqual([]);
});

/** The first line of each file, once the rest has been found whole, and the round of each round's own folder. */
function published() {
  const paths = fs.readdirSync(results, { recursive: true }).filter((path) => !["in", "linked"].includes(path));
  return Object.fromEntries(
    paths.sort().map((path) => {
      if (fs.statSync(join(results, path)).isDirectory()) return [path, path.replace(/.*only-/, "")];
      const bytes = fs.readFileSync(join(results, path));
      const input = inputs[path.replace(/^\w+\/(\w+)\.out$/, "in/$1")];
      if (input) expect(bytes.subarray(bytes.indexOf("\n") + 1).equals(input), path).toBe(true);
      return [path, bytes.toString("latin1", 0, 20).split("\n")[0]];
    }),
  );
}
