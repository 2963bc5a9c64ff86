/** A cut is a copy of a mounted disk's image, which lacks all that the system has not written yet. */
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { globSync } from "tinyglobby";
import { expect, onTestFinished, type TestContext, test } from "vitest";
import { workflowText } from "../cli/workflow-text.ts";
import { needPrograms, needRoot } from "../support/needs.ts";
import { project, rastro, rastroJson } from "../support/product.ts";

const seed = Number(process.env.RASTRO_SEED ?? 1);
const cuts = Number(process.env.RASTRO_POWER_CUTS ?? 1);

/** With 60 groups a batch of objects is packed. Group 1 has a large loose object, and group 2 a Git LFS object. */
const workflow = workflowText(`
  const groups = await ctx.parallelize(Array.from({ length: Number(params.input) }, (_, n) => n + 1), 2)
    .mapFiles((n) => ({ name: "g" + n, files: [], extraInfo: { n, last: [0, 200000, 400000][n] ?? 1000 } }))
    .runShell("seq {{n}} {{last}} > a.txt").setName("make")
    .runShell("wc -c < a.txt > size.txt; rm a.txt").setName("measure")
    .collect();
  return Promise.all(groups.map(async ({ files }) => Number(await files[0].text())));`);

const run = (groups: number) => ["run", "w.ts", "--resume", "--param", `input=${groups}`, "--master", "local[2]"];

test.for<[string, number[], (runIds: string[]) => string[]]>([
  ["a first run", [], () => run(3)],
  ["a later run that packs", [3], () => run(60)],
  ["rm", [3, 4], ([, second]) => ["rm", second]],
  ["gc", [60, 2], () => ["gc", "--now", "--keep-last", "1"]],
])(
  "a power cut during or after %s leaves a whole home, with every run that succeeded",
  { timeout: 60_000 * (1 + cuts) },
  async ([, earlier, commandFor], context) => {
    const disk = new Disk(context);
    const runIds: string[] = [];
    for (const groups of earlier) runIds.push((await disk.ask(run(groups))).runId);
    disk.keep();
    const command = commandFor(runIds);
    const removed = command[0] === "rm" ? command[1] : undefined;
    const kept = runIds.filter((runId) => runId !== removed);

    const { answer, calls } = await disk.cutAfter(command);
    expect(await succeededRuns(disk)).toEqual([...kept, ...(command[0] === "run" ? [answer.runId] : [])].sort());
    await expectWhole(disk);

    for (const call of fc.sample(fc.noBias(fc.integer({ min: 1, max: calls })), { seed, numRuns: cuts })) {
      disk.goBack();
      await disk.cutAt(command, call);
      expect(await succeededRuns(disk), `at call ${call}`).toEqual(expect.arrayContaining(kept));
      const { result } = await disk.ask(run(4));
      expect(result, `at call ${call}`).toEqual([1288895, 2688893, 3889, 3887]);
      await disk.ask(["gc"]);
      await expectWhole(disk);
    }
  },
);

test("a resume trusts no object that is empty or short, and so heals the earlier run", async () => {
  const options = { cwd: project({ "w.ts": workflow }), env: { RASTRO_LFS_THRESHOLD: "2000000" } };
  const { result } = await rastroJson(run(3), options);
  const repository = join(options.cwd, ".rastro/repository.git");
  const objects = ["cat-file", "--batch-all-objects", "--batch-check=%(objecttype) %(objectname)"];
  const blobs = execFileSync("git", ["-C", repository, ...objects], { encoding: "utf8" }).matchAll(/blob (..)(.*)/g);
  const loose = Array.from(blobs, ([, folder, name]) => join(repository, "objects", folder, name));
  for (const path of [...loose, ...globSync("lfs/objects/**", { cwd: repository, absolute: true })]) {
    const { size } = statSync(path);
    truncateSync(path, size < 4096 ? 0 : 4096);
  }
  expect((await rastroJson(run(3), options)).result).toEqual(result);
  expect((await rastroJson(["verify"], options)).problems).toEqual([]);
});

async function succeededRuns(disk: Disk): Promise<string[]> {
  const { status, stdout, stderr } = await rastro(["runs", "--json"], disk.options);
  if (status !== 0) expect(stderr).toContain("No runs are recorded");
  const runs: { runId: string; status: string }[] = status === 0 ? JSON.parse(stdout) : [];
  return runs.flatMap((each) => (each.status === "succeeded" ? each.runId : [])).sort();
}

async function expectWhole(disk: Disk): Promise<void> {
  expect((await disk.ask(["verify"])).problems).toEqual([]);
  disk.shell("git -C disk/home/repository.git rev-list --objects --all | cut -c -40 > ids");
  disk.shell("git -C disk/home/repository.git pack-objects --stdout < ids > /dev/null");
}

/** A file system of its own for the home and the cache. */
class Disk {
  readonly #cwd = project({ "w.ts": workflow });
  readonly options = {
    cwd: this.#cwd,
    env: { RASTRO_HOME: "disk/home", XDG_CACHE_HOME: join(this.#cwd, "disk/cache"), RASTRO_LFS_THRESHOLD: "2000000" },
  };

  constructor(context: TestContext) {
    needRoot(context);
    needPrograms(context, "mkfs.ext4", "git");
    if (!existsSync("/dev/loop-control")) context.skip("needs loop devices");
    this.shell("mkdir disk; truncate -s 64M image; mkfs.ext4 -q -E lazy_itable_init=0,lazy_journal_init=0 image");
    this.#mount();
    onTestFinished(() => this.shell("umount -l disk"));
  }

  ask(command: string[]) {
    return rastroJson(command, this.options);
  }

  shell(script: string): void {
    execFileSync("bash", ["-eo", "pipefail", "-c", script], { cwd: this.#cwd, stdio: "pipe" });
  }

  /** Notes the state to which `goBack` returns. */
  keep(): void {
    this.shell("umount disk; cp --sparse=always image kept");
    this.#mount();
  }

  goBack(): void {
    this.shell("umount disk; rm image; cp --sparse=always kept image");
    this.#mount();
  }

  async cutAfter(command: string[]) {
    const answer = await rastroJson(command, this.#killing(0));
    this.#cut();
    return { answer, calls: Number(readFileSync(join(this.#cwd, "calls"), "utf8")) };
  }

  async cutAt(command: string[], call: number): Promise<void> {
    await rastro(command, this.#killing(call));
    this.#cut();
  }

  #killing(call: number) {
    const NODE_OPTIONS = `--import ${join(import.meta.dirname, "kill-at-disk-call.mjs")}`;
    const env = { ...this.options.env, NODE_OPTIONS, KILL_AT: String(call), CALLS_FILE: join(this.#cwd, "calls") };
    return { cwd: this.#cwd, env };
  }

  /** Any program's sync commits the journal. That is the worst moment: files have their names, and not yet their bytes. */
  #cut(): void {
    writeFileSync(join(this.#cwd, "disk/other"), "x");
    this.shell("sync disk/other; cp --sparse=always image cut; umount -l disk; mv cut image");
    this.#mount();
  }

  /** By default ext4 writes a file that replaces another at once, which other file systems do not. */
  #mount(): void {
    this.shell("mount -o loop,noauto_da_alloc image disk");
  }
}
