import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { failureOf, laboratory } from "../context/context.test-support.ts";
import { runWorkflow } from "../context/run-workflow.ts";
import { defineWorkflow, FileGroupTemplate } from "../index.ts";
import { hasContent } from "../versions/blobs.ts";
import { contentIdOfBytes } from "../versions/content-id.ts";
import * as refs from "../versions/refs.ts";
import { expectValid, needs } from "../versions/stock-git.test-support.ts";

const LARGE = 1_200_000;

/** The middle step makes an LFS object and a blob, both of which depend on `tag`. */
function setUp() {
  vi.stubEnv("RASTRO_LFS_THRESHOLD", "1100000");
  onTestFinished(() => vi.unstubAllEnvs());
  const lab = laboratory();
  writeFileSync(lab.path("reads"), randomBytes(LARGE));
  const only = (pattern) => ({ filterFiles: (file) => pattern.test(file.name) });
  const run = (tag, options) =>
    lab.run(
      async (ctx) => {
        await ctx
          .fileGroup(FileGroupTemplate.ofFile(lab.path("reads")))
          .setName("reads")
          .runCommand(["sh", "-c", `(cat reads; echo ${tag}) > big; tail -c 5000 big > small`], only(/big|small/))
          .setName("middle")
          .runCommand(["sh", "-c", "cat big small | cksum > sum"], only(/sum/))
          .setName("last")
          .publishAt(lab.path("results"));
        return ctx.runId;
      },
      { master: "local[1]", ...options },
    );
  const repository = join(lab.home, "repository.git");
  const listing = (id) => execFileSync("git", ["-C", repository, "ls-tree", "-r", "--name-only", `runs/${id}`]);
  return { lab, run, repository, listing: (id) => listing(id).toString() };
}

test("gc drops the intermediate files of older runs, every answer says so, and they can be made again", async (context) => {
  needs(context);
  const { lab, run, repository, listing } = setUp();
  const [old, latest] = [await run("a"), await run("b")];
  // A run that fails at once does not take the place of the last.
  await lab.run((ctx) => expect(ctx.textFile(lab.path("absent")).count()).rejects.toThrow("absent"));
  const record = await lab.record();
  const usage = async (id) => Object.fromEntries((await record.du(id)).runs[0].steps.map((step) => [step.step, step]));
  const before = await record.du();
  expect(await usage(old)).toMatchObject({ reads: { bytes: LARGE, aloneBytes: 0 }, middle: { files: 2 } });
  expect((await usage(old)).middle.aloneBytes).toBeGreaterThan(LARGE);

  const foreseen = await record.gc({ keepLast: 1, dryRun: true });
  expect(foreseen.dropped.steps).toEqual([expect.objectContaining({ runId: old, step: "middle", files: 2 })]);
  expect(await record.du()).toEqual(before);
  const done = await record.gc({ keepLast: 1 });
  expect(done.dropped).toEqual(foreseen.dropped);
  expect(before.repositoryBytes - (await record.du()).repositoryBytes).toBeGreaterThan(LARGE);
  expect((await usage(old)).middle).toMatchObject({ bytes: 0, droppedBytes: LARGE + 2 + 5000 });
  expect(listing(old)).toMatch(/^last\/reads\/sum\nmiddle\/reads\/big.dropped\nmiddle\/reads\/small.dropped\nreads\//);
  expect(listing(latest)).not.toContain("dropped");
  expectValid(repository);
  expect(await record.verify()).toMatchObject({ problems: [], dropped: 2 });

  const [middle] = await record.elements(old, "middle");
  expect(middle.files).toMatchObject([{ path: "big", dropped: true }, { dropped: true }]);
  writeFileSync(lab.path("copy"), Buffer.concat([readFileSync(lab.path("reads")), Buffer.from("a\n")]));
  expect((await record.why(lab.path("copy"))).matches).toMatchObject([{ step: "middle", dropped: true }]);
  expect(await record.sql("SELECT path FROM files WHERE dropped", { run: old })).toHaveLength(2);
  const reading = lab.run((ctx) => failureOf(ctx.recorded(old, "middle").runCommand(["true"]).count()));
  expect((await reading).message).toMatch(/dropped by "rastro gc".*--resume/);

  const [last] = await record.elements(old, "last");
  expect(await record.replay(last.id)).toMatchObject({ reproduced: true });
  const again = await lab.steps(await run("a", { resume: true }));
  expect([again.middle.reused, again.last.reused]).toEqual([0, 1]);
});

test("a download stays, and so does what a workflow's last run left when it failed", async () => {
  const lab = laboratory({ seed: "s" });
  const server = createServer((socket) => socket.end("today's release"));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => server.close());
  const seed = (ctx) => ctx.fileGroup(FileGroupTemplate.ofFile(lab.path("seed")));
  const other = defineWorkflow({ name: "other", run: (ctx) => seed(ctx).runShell("echo half > left; false").count() });
  await runWorkflow(other, { home: lab.home, master: "local[1]" }).catch(() => {});
  const download = (ctx) =>
    seed(ctx)
      .runShell(`cat < /dev/tcp/127.0.0.1/${server.address().port} > db`, { outputs: ["db"] })
      .runShell("tr a-z A-Z < db > index", { outputs: ["index"] })
      .setName("index")
      .runShell("wc -c < index > size", { outputs: ["size"] })
      .count();
  await lab.run(download, { master: "local[1]" });
  await lab.run(async () => {}, { master: "local[1]" });
  const { dropped } = await (await lab.record()).gc({ keepLast: 1 });
  expect(dropped.steps.map(({ step }) => step)).toEqual(["index"]);
  expect(hasContent(join(lab.home, "repository.git"), contentIdOfBytes(Buffer.from("half\n")))).toBe(true);
});

test("a gc that is cut short is finished by the next, and what a tag holds stays", async (context) => {
  needs(context);
  const { lab, run, repository, listing } = setUp();
  const [tagged, other] = [await run("a"), await run("b")];
  execFileSync("git", ["-C", repository, "tag", "paper", `runs/${tagged}`]);
  const record = await lab.record();
  vi.spyOn(refs, "writeRef").mockRejectedValueOnce(new Error("killed"));
  await expect(record.gc({ intermediates: true })).rejects.toThrow("killed");
  expect((await record.verify()).problems).toEqual([]);
  expect((await record.gc()).lfsObjects).toBe(1);
  expect([listing(tagged).includes("dropped"), listing(other).includes("dropped")]).toEqual([false, true]);
  expect((await record.verify()).problems).toEqual([]);
  expectValid(repository);
});
