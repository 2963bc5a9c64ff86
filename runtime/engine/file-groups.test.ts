import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { failureOf, laboratory } from "../context/context.test-support.ts";
import { FileGroup, FileGroupTemplate } from "../index.ts";

const git = (home: string, ...args: string[]) =>
  execFileSync("git", ["-c", "core.quotePath=false", "-C", join(home, "repository.git"), ...args], {
    encoding: "utf8",
    stdio: "pipe",
  });

test("groups of one name and files of odd names all reach the program, git and the saved folder", async () => {
  const name = "site 4 (réplica).txt";
  const lab = laboratory({ [`monday/${name}`]: "b\na\n", [`tuesday/${name}`]: "d\nc\n" });
  const runId = await lab.run(async (ctx) => {
    await ctx
      .fileGroup(["monday", "tuesday"].map((day) => FileGroupTemplate.ofFile(lab.path(`${day}/${name}`))))
      .setName("..")
      .runCommand(["sort", "-o", name, name])
      .setName("sorted")
      .saveFilesAt(lab.path("out"));
    return ctx.runId;
  });
  const saved = readdirSync(lab.path("out"))
    .filter((folder) => !folder.startsWith("."))
    .map((folder) => readFileSync(lab.path(`out/${folder}/${name}`), "utf8"));
  const inGit = git(lab.home, "ls-tree", "-r", "--name-only", `runs/${runId}`, "sorted").trim().split("\n");
  expect([saved, inGit.map((path) => git(lab.home, "show", `runs/${runId}:${path}`)).sort()]).toEqual(
    Array(2).fill(["a\nb\n", "c\nd\n"]),
  );
  expect(readFileSync(lab.path(`monday/${name}`), "utf8")).toBe("b\na\n");
  expect(git(lab.home, "fsck", "--strict")).toBe("");
});

test("a group given as with is in every directory and a parent of every output, but in no output", async () => {
  const lab = laboratory({ "a.txt": "a\n", "b.txt": "b\n", "ref.txt": "ref\n" });
  const template = (name: string) => FileGroupTemplate.ofFile(lab.path(name));
  const groups = await lab.run(async (ctx) => {
    const reads = ctx.fileGroup(template("a.txt"), template("b.txt"));
    const index = ctx.fileGroup(template("ref.txt")).runCommand(["cp", "ref.txt", "index"]);
    expect((await failureOf(index.runCommand(["true"], { with: reads }).count())).message).toContain("has 2 elements");
    return reads
      .runCommand((_, [file]) => ({ command: ["cat", "index", file.path], stdout: "out" }), { with: index })
      .setName("mapped")
      .collect();
  });
  expect(groups[1].files.map(({ path }) => path)).toEqual(["b.txt", "out"]);
  expect(await groups[1].file("out").text()).toBe("ref\nb\n");
  const record = await lab.record();
  const outputs = await record.elements("latest", "mapped");
  const { elements } = await record.trace(outputs[1].id);
  expect(elements.map(({ source }) => source?.path)).toEqual([lab.path("b.txt"), lab.path("ref.txt")]);
  expect((await record.trace(elements[1].id, { forward: true })).elements).toEqual(outputs);
});

test("groups that functions make pass through shuffles, and are versioned when asked", async () => {
  const lab = laboratory();
  await lab.run((ctx) =>
    ctx
      .parallelize([1, 2, 3], 3)
      .map((n) => FileGroup.of({ [`${n}.txt`]: String(n) }))
      .groupBy(() => 0)
      .map(([, groups]) => FileGroup.merge(groups, { name: "all" }))
      .setName("merged")
      .persistFileGroupInGit()
      .count(),
  );
  const [{ files }] = await (await lab.record()).elements("latest", "merged");
  expect(files?.map(({ commit, gitPath }) => [gitPath, git(lab.home, "show", `${commit}:${gitPath}`)])).toEqual(
    ["1", "2", "3"].map((n) => [`merged/all/${n}.txt`, n]),
  );
});

test("with version control off nothing goes to git, and results stay readable", async () => {
  const lab = laboratory({ "a.txt": "a\n" });
  const lines: string[] = [];
  const [group] = await lab.run(
    (ctx) =>
      ctx
        .fileGroup(FileGroupTemplate.ofFile(lab.path("a.txt")))
        .runCommand(["tee", "b.txt"], { stdin: "a.txt", onReadLine: (line) => lines.push(line) })
        .collect(),
    { versionControl: false },
  );
  expect([await group.file("b.txt").text(), lines, existsSync(join(lab.home, "repository.git"))]).toEqual([
    "a\n",
    ["a"],
    false,
  ]);
});

test("stop waits for a save in the background, and reports one that failed", async () => {
  const lab = laboratory({ "a.txt": "a" });
  const save = (command: string[], dir: string, cancel = false) =>
    lab.run(async (ctx) => {
      const saving = ctx
        .fileGroup(FileGroupTemplate.ofFile(lab.path("a.txt")))
        .runCommand(command)
        .saveFilesAtAsync(lab.path(dir));
      if (cancel) saving.cancel();
    });
  await save(["true"], "out");
  await failureOf(save(["false"], "failed"));
  await save(["true"], "cancelled", true);
  expect(["out/a/a.txt", "failed", "cancelled"].map((path) => existsSync(lab.path(path)))).toEqual([
    true,
    false,
    false,
  ]);
});

test("programs never use more cores at once than the run has", async () => {
  const lab = laboratory();
  const command = ["sh", "-c", 'mkdir "$LOCK" && sleep 0.05 && rmdir "$LOCK"'];
  const groups = await Promise.all([1, 2, 3, 4].map((n) => FileGroup.of({ [n]: "" })));
  expect(
    await lab.run((ctx) =>
      ctx
        .parallelize(groups, 2)
        .runCommand(command, { cpus: 2, env: { LOCK: lab.path("lock") } })
        .count(),
    ),
  ).toBe(4);
});
