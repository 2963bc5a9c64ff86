import * as fs from "node:fs";
import { expect, test } from "vitest";
import { laboratory } from "../../context/context.test-support.ts";
import { Contents } from "../../files/contents.ts";
import { describeGroup } from "../../files/file-group.ts";
import { FileGroup, FileGroupTemplate } from "../../index.ts";
import { fillDirectory } from "./fill-directory.ts";

const shell = (script) => ["sh", "-ec", script];
const ONE = { master: "local[1]" };

test("a link to a file of the task is kept as that file, empty folders go on, and the run names the rest", async () => {
  const lab = laboratory({ "in/in.txt": "b\na\n" });
  fs.mkdirSync(lab.path("in/given"));
  const make = `mkdir k21 tmp; sort in.txt > k21/contigs; ln -s k21/contigs final; ln -s "$PWD/final" a-final
    ln -s "$0" outside; ln -s nowhere broken; mkfifo pipe`;
  await lab.run(
    (ctx) =>
      ctx
        .fileGroup(FileGroupTemplate.ofDirectory(lab.path("in"), { recursive: true }))
        .runCommand([...shell(make), lab.path("in/in.txt")])
        .runCommand(shell("cat final a-final > given/both; test -d tmp"))
        .saveFilesAt(lab.path("out")),
    ONE,
  );
  expect(fs.readdirSync(lab.path("out/in"))).toEqual(["a-final", "final", "given", "in.txt", "k21", "tmp"]);
  expect(fs.readFileSync(lab.path("out/in/given/both"), "utf8")).toBe("a\nb\na\nb\n");
  expect(lab.notices).toEqual([expect.stringMatching(/leaves out broken: .*; outside: .*; pipe: a named pipe\.$/)]);
});

test("files keep the order of their times when given, merged, reused, saved and published, and no key holds a time", async () => {
  const lab = laboratory({ "s.bam": "reads" });
  const run = (resume) =>
    lab.run(
      async (ctx) => {
        const bam = ctx.fileGroup(FileGroupTemplate.ofFile(lab.path("s.bam")));
        const index = bam.runCommand(shell("sleep 0.02; echo index > s.bai"), { outputs: ["s.bai"] }).setName("index");
        const both = bam.zip(index).map((pair) => FileGroup.merge(pair));
        const checked = both.runCommand(shell("test s.bai -nt s.bam"), { reuse: false });
        await checked
          .map((group) => group.files.length)
          .setName("sizes")
          .collect();
        await checked.saveFilesAt(lab.path(`saved-${resume}`));
        await checked.publishAt(lab.path("published"));
      },
      { ...ONE, resume },
    );
  for (const resume of [false, true]) {
    await run(resume);
    for (const folder of [`saved-${resume}`, "published"]) {
      const [bam, bai] = ["bam", "bai"].map((type) => fs.statSync(lab.path(`${folder}/s/s.${type}`)).mtimeMs);
      expect(bai).toBeGreaterThan(bam);
    }
    fs.utimesSync(lab.path("s.bam"), new Date(), new Date());
  }
  const steps = await lab.steps();
  expect([steps.index.reused, steps.sizes.reused]).toEqual([1, 1]);
});

test("a reused output holds its inputs as a fresh run would, whether they are stored or not", async () => {
  const lab = laboratory({ "a/x.txt": "hello", "b/x.txt": "hello", "c/x.txt": "hello" });
  const run = (folder, store) =>
    lab.run(
      async (ctx) => {
        const input = ctx.fileGroup(FileGroupTemplate.ofFile(lab.path(`${folder}/x.txt`), { store }));
        const counted = input.runCommand(["wc", "x.txt"], { stdout: "count" }).setName("wc");
        expect(await counted.map((group) => group.file("x.txt").text()).collect()).toEqual(["hello"]);
      },
      { ...ONE, resume: true },
    );
  await run("a", false);
  for (const [before, folder, store] of [
    ["a", "b", true],
    ["b", "c", false],
  ]) {
    fs.rmSync(lab.path(before), { recursive: true });
    await run(folder, store);
    const [{ files }] = await (await lab.record()).elements("latest", "wc");
    expect([(await lab.steps()).wc.reused, files[1].gitPath !== undefined]).toEqual([1, store]);
  }
});

test("two names that the disk takes for one are an error, and neither file is overwritten", async () => {
  const lab = laboratory();
  const [contents, group] = [new Contents({ workspace: lab.dir }), await FileGroup.of({ "A.txt": "1", "a.txt": "2" })];
  await contents.keep([group]);
  // As on a disk that ignores case, the one name is taken as soon as the other is.
  fs.symlinkSync("A.txt", lab.path("a.txt"));
  const filling = fillDirectory(
    lab.dir,
    { inputs: describeGroup(group).entries },
    { contents, signal: AbortSignal.any([]) },
  );
  await expect(filling).rejects.toThrow(/"A.txt" and "a.txt" .* ignores letter case/);
  expect(fs.readFileSync(lab.path("A.txt"), "utf8")).toBe("1");
});
