import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { relative } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { failureOf, laboratory } from "../context/context.test-support.ts";
import { membersOf } from "../model/glob.ts";
import { compilePattern } from "../programs/prepare/path-patterns.ts";
import { globWalker } from "../sources/expand-glob.ts";
import { findFiles } from "../sources/find-files.ts";

const seed = Number(process.env.RASTRO_SEED ?? 1);
const NAMES = [
  "a",
  "b",
  "ab",
  "a1",
  "a2",
  "a10",
  "a01",
  ".a",
  "_a",
  "a.b",
  "é",
  "A",
  "a b",
  "a(1)",
  "(a)",
  "[a]",
  "a[1]",
];
const SIGNS = ["!a", "a+b", "a@b", "a|b", "#a", "a,b", "{a,b}", "a$", "a\\b", "a*", "^a", "a-b", "+(a)", '"a"', "a\nb"];
const PATHS = ["", "d/", "d/e/", ".d/", "d(1)/"]
  .flatMap((folder) => [...NAMES, ...SIGNS].map((name) => folder + name))
  .sort();

/** A piece of a glob as Rastro gets it, and as one types it in bash. */
const same = (piece: string): [string, string] => [piece, piece];
const wildcards = ["*", "*", "*", "?", "[ab]", "[!a]", "[^a]", "[0-9]", "[[:upper:]]", "[1]", "\\[", "\\*", "\\\\"];
const lists = ["{a,b}", "{b,a}", "{1..2}", "{10..1..9}", "{01..02}", "{a..b}", "{,1}", "{a,{b,*}}", "{a}"];
const piece = fc.oneof(
  fc.constantFrom(..."aab1_é!+@,^-]", "a.").map(same),
  fc.constantFrom(...wildcards).map(same),
  fc.constantFrom(...lists, "@(a|b)", "+([0-9])", "?(b)").map(same),
  fc.constantFrom("a(1)", "a(", "|", " ", "#", "$", '"').map((text): [string, string] => [text, `'${text}'`]),
);
const globs = fc
  .tuple(
    fc.constantFrom("", "", "./", "d/", "*/", "**/", "d/**/", "{d,d/e}/", ".*/", "**/e/"),
    fc.array(piece, { minLength: 1, maxLength: 3 }),
  )
  .map(([folder, pieces]) => [0, 1].map((side) => folder + pieces.map((each) => each[side]).join("")));

test("a glob matches what bash's does and in its order, on disk and in a group", async () => {
  const lab = laboratory(Object.fromEntries(PATHS.map((path) => [`run [2] (a|b) {1,2}/${path}`, ""])));
  const cwd = lab.path("run [2] (a|b) {1,2}");
  const cases = fc.sample(globs, { seed, numRuns: 1000 });
  const script = cases.map(
    ([, typed]) => `for f in ${typed}; do [[ -f $f ]] && printf '%s\\0' "\${f#./}"; done; printf '\\1'`,
  );
  const answers = execFileSync("bash", ["-O", "globstar", "-O", "extglob"], {
    cwd,
    input: script.join("\n"),
    env: { PATH: process.env.PATH, LC_ALL: "C.UTF-8" },
    encoding: "utf8",
  }).split("\x01");
  let found = 0;
  for (const [at, [glob]] of cases.entries()) {
    const expected = [...new Set(answers[at].split("\0").slice(0, -1))];
    const byMember = membersOf(glob).map(globWalker(cwd, () => {}));
    const files = byMember.map((paths) =>
      paths.map((path) => relative(cwd, path)).filter((path) => PATHS.includes(path)),
    );
    expect([...new Set(files.flat())], glob).toEqual(expected);
    // Twig reads some signs, and a name that exists is no glob.
    if (/\{[{#]/.test(glob) || PATHS.some((path) => glob.endsWith(path) && /[[{\\*(]/.test(path))) continue;
    const pattern = (await compilePattern(glob))({}, "the group");
    const names = membersOf(glob).map(({ text }) => text);
    const taken = PATHS.filter((path) => expected.includes(path) || names.includes(path));
    expect(PATHS.filter(pattern.matches), glob).toEqual(taken);
    if (expected.length === 0 || taken.length > expected.length) continue;
    found++;
    expect(pattern.select(PATHS).matches, glob).toEqual(expected);
    if (byMember.flat().length > files.flat().length) continue;
    expect(
      (await findFiles(glob, cwd, () => {})).map(({ path }) => relative(cwd, path)),
      glob,
    ).toEqual(expected);
  }
  expect(found).toBeGreaterThan(60);
});

test("a value in a pattern matches only itself", async () => {
  const values = [...NAMES, ...SIGNS, "**", "?", "{1..2}", "a]", "@"];
  const paths = values.flatMap((value) => [`${value}1.txt`, `${value}2.txt`]).sort();
  for (const value of values) {
    for (const glob of ["{{value}}{1,2}.txt", "{{value}}[12].tx?", "@({{value}})@(1|2).txt"]) {
      const pattern = (await compilePattern(glob))({ value }, "the group");
      expect(pattern.select(paths).matches, `${glob} with ${value}`).toEqual([`${value}1.txt`, `${value}2.txt`]);
    }
  }
});

test("a range is read in its order, and a member without a file is named", async () => {
  const lab = laboratory({ "chr9.txt": "9", "chr10.txt": "10", "chr1.txt": "1" });
  await lab.run(async (ctx) => {
    const group = ctx.parallelize(["s"]).mapFiles((name) => ({ name, files: [] }));
    const make = "echo 9 > chr9.txt; echo 10 > chr10.txt; echo 1 > chr1.txt";
    const ways = (glob: string) => [
      ctx.textFile(lab.path(glob)),
      group.runShell(make).readLines(glob),
      group.runShell(make, { outputs: [glob] }).readLines("chr{9,10}*"),
    ];
    for (const lines of ways("chr{9..10}.txt")) expect(await lines.collect()).toEqual(["9", "10"]);
    const [source, read, output] = ways("chr{9..11}.txt");
    for (const lines of [source, read]) expect(await lines.collect()).toEqual(["9", "10"]);
    expect(lab.notices.filter((text) => text.includes('Nothing matches "chr11.txt"'))).toHaveLength(2);
    expect((await failureOf(output.collect())).message).toContain('nothing that matches "chr11.txt" in outputs');
    expect(await ctx.textFile(lab.path("*.{txt,text}")).count()).toBe(3);
  });
});

test("outputs tell folders from files, also empty ones", async () => {
  await laboratory().run(async (ctx) => {
    const group = ctx.parallelize(["s"]).mapFiles((name) => ({ name, files: [] }));
    const make = "mkdir none some; touch top some/a";
    for (const outputs of [["*/"], ["none/**", "some/**"]]) {
      const { files } = await group.runShell(make, { outputs }).first();
      expect(files.map(({ path }) => path)).toEqual(["some/a"]);
    }
  });
});

test("a huge range is refused", () => {
  expect(() => membersOf("chr{1..99999999999}{1..99999}.txt")).toThrow("more than 100000 names");
});

test("a file that is named like the glob hides no other", async () => {
  const lab = laboratory({ "*.txt": "", "a.txt": "" });
  expect(await findFiles("*.txt", lab.dir, () => {})).toHaveLength(2);
});

test("** looks into a link to a folder, and says that it goes no deeper", async () => {
  const lab = laboratory({ "in/a.txt": "", "far/b.txt": "", "far/deep/c.txt": "" });
  symlinkSync("../far", lab.path("in/link"));
  const notices: string[] = [];
  const files = await findFiles("in/**/*.txt", lab.dir, (text) => notices.push(text));
  expect(files.map(({ path }) => relative(lab.dir, path))).toEqual(["in/a.txt", "in/link/b.txt"]);
  expect(notices).toEqual([expect.stringContaining("in/link")]);
});
