import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { workflowText } from "../cli/workflow-text.ts";
import { project, rastroJson } from "../support/product.ts";

const files = {
  "a.txt": "a\n",
  "w.ts": workflowText(`
    const [group] = await ctx.fileGroup(FileGroupTemplate.ofFile("a.txt"))
      .runCommand(["echo", params.mark ?? ""], { stdout: "mark" }).setName("marked").collect();
    return group.file("mark").text();`),
};

test("eight runs at once in one new home all succeed", async () => {
  const cwd = project(files);
  const marks = [..."abcdefgh"];
  const runs = await Promise.all(
    marks.map((mark) => rastroJson(["run", "w.ts", "--master", "local[1]", "--param", `mark=${mark}`], { cwd })),
  );
  const git = (...args) =>
    execFileSync("git", ["-C", join(cwd, ".rastro/repository.git"), ...args], { encoding: "utf8" });
  expect(runs.map(({ result }) => result.trim())).toEqual(marks);
  expect(runs.map(({ runId }) => git("show", `runs/${runId}:marked/a/mark`).trim())).toEqual(marks);
  expect((await rastroJson(["runs"], { cwd })).map(({ status }) => status)).toEqual(marks.map(() => "succeeded"));
  expect(await rastroJson(["verify"], { cwd })).toMatchObject({ ok: true });
  expect(git("fsck", "--strict", "--no-dangling")).toBe("");
});

test.for([
  ["layout", (home) => writeFileSync(join(home, "format.json"), '{"format":999}\n')],
  ["store", (home) => setUserVersion(join(home, "provenance.db"), 999)],
])("a home whose %s is from a newer version is refused, untouched", async ([, makeNewer]) => {
  const cwd = project(files);
  const home = join(cwd, ".rastro");
  await rastroJson(["run", "w.ts"], { cwd });
  makeNewer(home);
  const before = contentsOf(home);
  for (const args of [["run", "w.ts"], ["run", "w.ts", "--watch", "."], ["runs"], ["rm", "latest"], ["gc"]]) {
    expect((await rastroJson(args, { cwd, status: 2 })).error.message).toMatch(/newer/);
  }
  expect(contentsOf(home)).toEqual(before);
});

/** SQLite keeps it at byte 60 of the file. */
function setUserVersion(path, version) {
  const bytes = readFileSync(path);
  bytes.writeUInt32BE(version, 60);
  writeFileSync(path, bytes);
}

function contentsOf(home) {
  return readdirSync(home, { recursive: true }).map((name) => {
    const path = join(home, name);
    return [name, statSync(path).isFile() && createHash("sha256").update(readFileSync(path)).digest("hex")];
  });
}
