import { randomBytes } from "node:crypto";
import { statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { workflowText } from "../cli/workflow-text.ts";
import { project, rastroJson } from "../support/product.ts";

const MB = 1e6;
const workflow = workflowText(`
  const options = { store: params.lean !== "yes" };
  const reference = ctx.fileGroup(FileGroupTemplate.ofFile("reference", options));
  await ctx.fileGroup(["a", "b"].map((name) => FileGroupTemplate.ofFile(name + ".raw", options)))
    .runCommand(["sh", "-c", "tr a-m A-M < $(echo *.raw) > one"], { with: reference, outputs: ["one"] }).setName("one")
    .runCommand(["sh", "-c", "tr n-z N-Z < one > two"], { with: reference, outputs: ["two"], dependsOn: ["index"] }).setName("two")
    .publishAt("results", { link: !options.store });
  return (await import("node:fs")).readFileSync("/proc/self/io", "utf8");`);

/** The megabytes that Rastro itself moved. Its programs are the children of a launcher, and do not count. */
async function counted(cwd, ...args) {
  const env = { RASTRO_LFS_THRESHOLD: String(20 * MB) };
  const { result, steps } = await rastroJson(["run", "w.ts", ...args], { cwd, env });
  const [read, written] = ["rchar", "wchar"].map((field) => new RegExp(`${field}: (\\d+)`).exec(result)[1] / MB);
  return { read, written, reused: steps.slice(-2).map(({ reused }) => reused) };
}

// Each sample is stored and published. Under the threshold it is also unpacked, and both outputs are stored as blobs.
test.runIf(process.platform === "linux").for([
  { lean: "no", size: 21, writes: 30 + 2 * 2 * 21 },
  { lean: "yes", size: 21, writes: 0 },
  { lean: "no", size: 16, writes: 30 + 2 * 5 * 16 },
])("bytes are written no more than they must be, and a resume reads none: %o", async ({ lean, size, writes }) => {
  const files = { reference: randomBytes(30 * MB), "a.raw": randomBytes(size * MB), "b.raw": randomBytes(size * MB) };
  const cwd = project({ ...files, index: files.reference, "w.ts": workflow });
  const run = (...flags) => counted(cwd, "--param", `lean=${lean}`, ...flags);
  expect(Math.abs((await run()).written - writes)).toBeLessThan(5);
  const resumed = await run("--resume");
  expect(resumed.reused).toEqual([2, 2]);
  expect(resumed.read).toBeLessThan(size);
  expect(resumed.written).toBeLessThan(5);

  const { atime, mtime } = statSync(join(cwd, "a.raw"));
  writeFileSync(join(cwd, "a.raw"), files["a.raw"][0] === 0 ? "1" : "\0", { flag: "r+" });
  utimesSync(join(cwd, "a.raw"), atime, mtime);
  expect((await run("--resume")).reused).toEqual([1, 1]);
});
