import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { failureOf, laboratory } from "../../context/context.test-support.ts";
import { FileGroupTemplate, type ProgramOptions } from "../../index.ts";

/** The script gets the laboratory's folder as `$0`, and a group that holds `given/in.txt`. */
function linking() {
  const lab = laboratory({ "in/given/in.txt": "in", "data/ref.fa": "ACGT" });
  const run = (script: string, options: ProgramOptions = {}) =>
    lab.run(
      async (ctx) => {
        const [group] = await ctx
          .fileGroup(FileGroupTemplate.ofDirectory(lab.path("in"), { recursive: true }))
          .runCommand(["sh", "-ec", script, lab.dir], options)
          .setName("link")
          .collect();
        return Object.fromEntries(await Promise.all(group.files.map(async (file) => [file.path, await file.text()])));
      },
      { master: "local[1]", resume: true },
    );
  return { lab, run };
}

test("a link to a folder of the task is kept with its files, however it gets there", async () => {
  const { lab, run } = linking();
  const script = `mkdir -p stage/m outs; printf 1 > stage/m/n; ln -s ../../given stage/m/input; ln -s .. stage/m/up
    ln -s ../stage/m outs/relative; ln -s "$PWD/outs/relative" chain`;
  expect(await run(script, { outputs: ["outs", "chain/n"] })).toEqual({
    "chain/n": "1",
    "outs/relative/input/in.txt": "in",
    "outs/relative/n": "1",
  });
  expect(lab.notices).toContainEqual(expect.stringMatching(/outs\/relative\/up\/m: a symbolic link to a folder that/));
});

test("links that multiply files fail the task, unless the output does not want them", async () => {
  const { run } = linking();
  const script =
    "mkdir -p w/40; for n in $(seq 39); do mkdir w/$n; for l in a b; do ln -s ../$((n+1)) w/$n/$l; done; done";
  expect((await failureOf(run(script))).message).toMatch(/links between folders that repeat too many files/);
  expect(await run(script, { outputs: ["given/*.txt"] })).toEqual({ "given/in.txt": "in" });
});

test.each([true, false])("links to inputs outside are left out and named, with observe: %s", async (observe) => {
  const { lab, run } = linking();
  const script = 'ln -s "$0/data/ref.fa" "$0/data" .; cat ref.fa data/ref.fa > out';
  expect(await run(script, { observe })).toEqual({ "given/in.txt": "in", out: "ACGTACGT" });
  expect(lab.notices).toContainEqual(expect.stringMatching(/leaves out data: .*; ref\.fa: .* file outside the task/));
});

test("a link to a file outside that the program wrote is kept as that file", async () => {
  const script = 'ln -s "$0/data/new" new; printf 1 > new';
  expect(await linking().run(script)).toEqual({ "given/in.txt": "in", new: "1" });
});

test("a file outside that outputs names by a link is kept, stays where it is and counts as an input", async () => {
  const { lab, run } = linking();
  const link = () => run('ln -s "$0/data/ref.fa" ref.fa', { outputs: ["ref.fa"] });
  expect(await link()).toEqual({ "ref.fa": "ACGT" });
  expect(readFileSync(lab.path("data/ref.fa"), "utf8")).toBe("ACGT");
  lab.write("data/ref.fa", "TTTT");
  expect(await link()).toEqual({ "ref.fa": "TTTT" });
});

test.each([
  ["a wanted link that leads nowhere", "mkdir o; : > o/a; ln -s typo o/b", ["o"], /"o\/b": .* leads nowhere/],
  ["a wanted link to a folder outside", 'ln -s "$0/data" o', ["o"], /"o": .* folder outside/],
  ["a link to results in a folder outside", 'ln -s "$0/data" o; echo 1 > o/new', undefined, /"o": .* folder outside/],
])("%s fails the task", async (_, script, outputs, message) => {
  expect((await failureOf(linking().run(script, { outputs }))).message).toMatch(message);
});
