import { createHash, randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { failureOf, laboratory } from "../../context/context.test-support.ts";
import { FileGroup, FileGroupTemplate } from "../../index.ts";
import { whyNotTracedHere } from "../launchers/local/launcher.ts";

const [MIDDLING, LARGE] = [1_100_000, 1_300_000];

async function setUp(context) {
  const reason = await whyNotTracedHere();
  if (reason !== undefined && !process.env.CI) context.skip(reason);
  vi.stubEnv("RASTRO_LFS_THRESHOLD", "1200000");
  onTestFinished(() => vi.unstubAllEnvs());
  const lab = laboratory();
  const input = (name, size) => {
    fs.writeFileSync(lab.path(name), randomBytes(size));
    return lab.path(name);
  };
  const textsOf = async (groups, path) => Promise.all((await groups.collect()).map((group) => group.file(path).text()));
  return { lab, input, textsOf };
}

const shell = (script) => ["sh", "-ec", script];
const samples = (ctx, count) => ctx.parallelize([...Array(count).keys()]).map((n) => FileGroup.of({ n: String(n) }));

test("a file given as with is one file for all tasks: the stored one, the original, or one copy", async (context) => {
  const { lab, input, textsOf } = await setUp(context);
  const [large, middling, original] = [input("large", LARGE), input("middling", MIDDLING), input("original", MIDDLING)];
  const inodes = await lab.run((ctx) => {
    const templates = [FileGroupTemplate.ofFile(large), FileGroupTemplate.ofFile(middling)];
    const shared = [...templates, FileGroupTemplate.ofFile(original, { store: false })].map((each) =>
      ctx.fileGroup(each),
    );
    const command = shell("stat -c '%i %w' large middling original > seen");
    return textsOf(samples(ctx, 4).runCommand(command, { with: shared }), "seen");
  });
  expect(new Set(inodes).size).toBe(1);
  const oid = createHash("sha256").update(fs.readFileSync(large)).digest("hex");
  const stored = join(lab.home, "repository.git/lfs/objects", oid.slice(0, 2), oid.slice(2, 4), oid);
  const seen = inodes[0].split("\n").map((line) => Number.parseInt(line, 10));
  expect([seen[0], seen[2]]).toEqual([fs.statSync(stored).ino, fs.statSync(original).ino]);
  expect([fs.statSync(stored).nlink, fs.statSync(original).nlink]).toEqual([1, 1]);
});

test("an output is moved, the next program links to it, and it leaves the workspace after that", async (context) => {
  const { lab, input, textsOf } = await setUp(context);
  await lab.run(async (ctx) => {
    const workspace = join(ctx.tempDir, "..");
    let groups = ctx.fileGroup(FileGroupTemplate.ofFile(input("big", MIDDLING)));
    for (let round = 0; round < 4; round++) {
      const script = `stat -c %i big >> read; (cat big; echo ${round}) > next; mv next big; stat -c %i big >> made`;
      groups = groups.runCommand(shell(`${script}; sleep 0.1; ls "$WORKSPACE/plain" | wc -l >> held`), {
        env: { WORKSPACE: workspace },
      });
    }
    const lines = async (path) => (await textsOf(groups, path))[0].trim().split("\n");
    expect((await lines("read")).slice(1)).toEqual((await lines("made")).slice(0, -1));
    expect(await lines("held")).toEqual(["1", "1", "1", "1"]);
    expect(fs.readdirSync(join(workspace, "plain"))).toEqual([]);
  });
});

test("a task fails when its store: false input is edited from outside while it runs", async (context) => {
  const { lab, input } = await setUp(context);
  const path = input("reads", MIDDLING);
  const error = await lab.run(async (ctx) => {
    const waiting = shell(`touch "$0.started"; until [ -e "$0.edited" ]; do sleep 0.02; done`);
    const reads = ctx.fileGroup(FileGroupTemplate.ofFile(path, { store: false }));
    const failure = failureOf(reads.runCommand([...waiting, lab.path("flag")]).count());
    await vi.waitUntil(() => fs.existsSync(lab.path("flag.started")), { timeout: 30_000 });
    const { atime, mtime } = fs.statSync(path);
    fs.writeFileSync(path, "edit", { flag: "r+" });
    fs.utimesSync(path, atime, mtime);
    fs.writeFileSync(lab.path("flag.edited"), "");
    return failure;
  });
  expect(error.message).toContain("reads has changed");
});

test("an output that a server still has open is copied, so the server cannot change what is stored", async (context) => {
  const { lab } = await setUp(context);
  const told = lab.path("directory");
  const command = shell(
    `head -c ${LARGE} /dev/zero > db; ln -s "$PWD" "$TOLD"; until [ -e opened ]; do sleep 0.05; done`,
  );
  const running = lab.run((ctx) =>
    samples(ctx, 1)
      .runCommand(command, { env: { TOLD: told } })
      .count(),
  );
  const held = await vi.waitFor(() => fs.openSync(join(told, "db"), "a"), 60_000);
  fs.writeFileSync(join(told, "opened"), "");
  await running;
  fs.writeSync(held, "late");
  fs.closeSync(held);
  const oid = createHash("sha256").update(Buffer.alloc(LARGE)).digest("hex");
  expect(fs.statSync(join(lab.home, "repository.git/lfs/objects", oid.slice(0, 2), oid.slice(2, 4), oid)).size).toBe(
    LARGE,
  );
});
