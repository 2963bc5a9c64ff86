import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { beforeEach, expect, test } from "vitest";
import { initRepository } from "./repository.ts";
import { commitRun, expectValid, git, needs, newRepository, pathsIn, scratchFolder } from "./stock-git.test-support.ts";

beforeEach((context) => needs(context));

test("a folder with other files is refused and left as it is", async () => {
  const folder = scratchFolder();
  writeFileSync(join(folder, "config"), "mine");
  await expect(initRepository(folder)).rejects.toThrow("is not a bare git repository");
  await expect(initRepository(join(folder, "config"))).rejects.toThrow("cannot be made");
  expect(readdirSync(folder)).toEqual(["config"]);
  expect(readFileSync(join(folder, "config"), "utf8")).toBe("mine");
});

test("a repository of a newer format is refused", async () => {
  const repository = await newRepository();
  git(repository, "config", "rastro.format", "2");
  await expect(initRepository(repository)).rejects.toThrow("newer Rastro");
});

test("a user's own bare repository is used, and its HEAD stays on their branch", async () => {
  const repository = scratchFolder();
  git(repository, "init", "--bare", "-b", "mine");
  await initRepository(repository);
  git(repository, "branch", "mine", await commitRun(repository, "r1", { f: "1" }));
  git(repository, "symbolic-ref", "HEAD", "refs/heads/mine");
  await commitRun(repository, "r2", { f: "2" });
  expect(git(repository, "symbolic-ref", "HEAD")).toBe("refs/heads/mine\n");
});

const WRITER = `
import { storeContent } from "./blobs.ts";
import { contentIdOfBytes } from "./content-id.ts";
import { packLooseObjects } from "./pack.ts";
import { initRepository } from "./repository.ts";
import { RunBranch } from "./run-branch.ts";
async function write(repository, runId, count) {
  await initRepository(repository);
  const branch = new RunBranch({ repository, runId, user: "tester" });
  for (let ordinal = 0; ordinal < count; ordinal++) {
    const bytes = Buffer.from(count > 100 ? runId + ordinal : "shared" + ordinal);
    const entry = { path: "f", mode: 0o644, size: bytes.length, contentId: contentIdOfBytes(bytes) };
    await storeContent(repository, entry, () => bytes);
    const added = branch.add({ step: { id: 1, name: "s" }, group: "g" + ordinal, place: { partition: 0, ordinal }, entries: [entry] });
    if (ordinal % 5 < 4) continue;
    await branch.flush();
    process.stdout.write((await added).commit + "\\n");
    await packLooseObjects(repository, { atLeast: 20 });
  }
}
write(process.argv[2], process.argv[3], Number(process.argv[4]));`;

async function writerIn(folder) {
  const outfile = join(folder, "writer.cjs");
  const resolveDir = fileURLToPath(new URL(".", import.meta.url));
  const define = { "import.meta.url": JSON.stringify(import.meta.url) };
  await build({ stdin: { contents: WRITER, resolveDir }, bundle: true, platform: "node", outfile, define });
  return (...args) => spawn(process.execPath, [outfile, ...args], { stdio: ["ignore", "pipe", "inherit"] });
}

test("eight processes make, write and pack one repository at once", async () => {
  const folder = scratchFolder();
  const [start, repository] = [await writerIn(folder), join(folder, "new/repository.git")];
  const runs = Array.from({ length: 8 }, (_, n) => `r${n}`);
  const ends = await Promise.all(runs.map((runId) => once(start(repository, runId, "40"), "exit")));
  expect(ends).toEqual(runs.map(() => [0, null]));
  for (const runId of runs) expect(pathsIn(repository, `runs/${runId}`)).toHaveLength(40);
  expectValid(repository);
});

test("a writer that is killed leaves a valid repository with every commit that it reported", async () => {
  const folder = scratchFolder();
  const [start, repository] = [await writerIn(folder), join(folder, "repository.git")];
  for (let round = 0; round < Number(process.env.RASTRO_TEST_KILLS ?? 5); round++) {
    const child = start(repository, `r${round}`, "100000");
    let reported = "";
    child.stdout.on("data", (text) => {
      if (reported === "") setTimeout(() => child.kill("SIGKILL"), (round * 37) % 100);
      reported += text;
    });
    expect(await once(child, "close")).toEqual([null, "SIGKILL"]);
    expectValid(repository);
    expect(git(repository, "rev-list", `runs/r${round}`)).toContain(reported.trim().split("\n").at(-1));
  }
});
