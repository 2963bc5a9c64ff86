import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, describe, expect, test } from "vitest";
import { FileGroup } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";
import { settledAt } from "../../versions/file-stamp.ts";
import { guessUses } from "../observation/guesses.ts";
import { prepareJob } from "./prepare-job.ts";
import { checkProgram, prepareProgram } from "./prepare-program.ts";

const root = fs.mkdtempSync(join(tmpdir(), "lab's data & notes "));
afterAll(() => fs.rmSync(root, { recursive: true }));
const group = await FileGroup.of({ "in.txt": "b\na\n" }, { name: "g", extraInfo: { n: 1 } });
const script = (template, options = {}) => ({ kind: "script", template, options });
const command = (words, options = {}) => ({ kind: "command", command: words, options });
const step = { id: 1, name: "test", depth: 0, parts: [], notReusable: undefined };
const jobOf = async (program, setting, shared = []) =>
  (await prepareJob(await prepareProgram(program, step, shared, setting), program, group)).job;
/** All that decides for a program that is not observed. */
async function identity(program, setting) {
  const job = await jobOf(program, setting);
  return [...job.identity, ...(await guessUses(job)).guessed];
}

function project(files, scripts = "scripts") {
  const baseDir = fs.mkdtempSync(join(root, "p"));
  for (const [path, text] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(baseDir, path)), { recursive: true });
    fs.writeFileSync(join(baseDir, path), text, { mode: path.endsWith("run.sh") ? 0o755 : 0o644 });
  }
  return { baseDir, scriptDir: join(baseDir, scripts) };
}

test.each([
  ["#!/bin/sh\r\necho\r\n", /run\.sh has Windows \(CRLF\) line ends/],
  ["\uFEFF#!/bin/sh\n", /byte order mark/],
  ["#!/no/such/perl -w\n", /interpreter \/no\/such\/perl/],
  ["#!/usr/bin/env nosuchlang\n", /interpreter "nosuchlang"/],
])("a script that starts with %j is refused with the cause", async (text, message) => {
  await expect(checkProgram(script("run.sh {{n}}"), project({ "scripts/run.sh": text }))).rejects.toThrow(message);
});

test.each([
  [script("gone.sh"), /"gone.sh" was not found in scriptDir \(.*scripts\)/],
  [script("sort"), /use runCommand/],
  [script("plain.sh"), /plain\.sh is not executable.*chmod \+x/],
  [script("../run.sh"), /outside scriptDir/],
  [command(["no-such-tool"]), /"no-such-tool" was not found on PATH \(\//],
  [command(["sort -r"]), /each argument as its own item/],
  [command(["/tmp"]), /is not a file/],
  [command("sort"), /A command is a list/],
  [command(["sort", undefined]), /Word 2 .* undefined/],
  [command(["sort"], { timeout: 5 }), /"timeout" is not an option.*timeoutMs/],
  [command(["sort"], { stdout: "a/../../b" }), /stdout must be a relative path/],
  [command(["sort"], { memory: 4000 }), /memory must be a size such as "500M"/],
  [command(["sort"], { retries: -1 }), /retries must be/],
  [command(["sort"], { encoding: "klingon" }), /encoding must be/],
  [command(["sort"], { env: { A: 1 } }), /env\.A must be text/],
  [command(["sort"], { dependsOn: ["gone"] }), /dependsOn names "gone"/],
])("the early check refuses %j", async (program, message) => {
  const checking = checkProgram(program, project({ "scripts/plain.sh": "true\n", "run.sh": "true\n" }));
  await expect(checking).rejects.toThrow(InputError);
  await expect(checking).rejects.toThrow(message);
});

test("what depends on the group is refused before anything runs", async () => {
  const setting = project({});
  await expect(identity(command(["cat"], { stdin: "x" }), setting)).rejects.toThrow(/"x".*"g". It has: in.txt/);
  await expect(identity(command(["./tool"]), setting)).rejects.toThrow(/not found in the group "g"/);
  await expect(identity(command(["./in.txt"]), setting)).rejects.toThrow(/not executable/);
  await expect(identity({ kind: "computed", plan: () => ["ls"], options: {} }, setting)).rejects.toThrow(/must return/);
  for (const path of ["in.txt", "in.txt/a"]) {
    const shared = await FileGroup.of({ [path]: "other" });
    await expect(jobOf(command(["ls"]), setting, [shared])).rejects.toThrow(/clashes/);
  }
});

test("a computed plan adds to the step's options", async () => {
  const plan = async (info, files) => ({ command: ["cat", files[0].path], env: { B: `${info.n}` }, cpus: undefined });
  const program = { kind: "computed", plan, options: { env: { A: "a" }, cpus: 2, reuse: false } };
  expect(await jobOf(program, project({}))).toMatchObject({
    resources: { cpus: 2 },
    facts: { command: ["cat", "in.txt"], env: { A: "a", B: "1" }, notReusable: "it has reuse: false" },
  });
});

const FILES = { "scripts/run.sh": "true\n", "scripts/lib/a.conf": "1", "db/x": "1", "ref.fa": "1", "other.txt": "1" };
const usingAll = ({ baseDir }) => script(`run.sh "--ref=${baseDir}/ref.fa"`, { dependsOn: ["db"] });

test("the identity survives a move of the project and a change to an unrelated file", async () => {
  const [here, there] = [project(FILES), project({ ...FILES, "other.txt": "2", "scripts/node_modules/m.js": "" })];
  expect(await identity(usingAll(here), here)).toEqual(await identity(usingAll(there), there));
});

test.each(["scripts/run.sh", "scripts/lib/a.conf", "db/x", "ref.fa"])(
  "one changed byte in %s changes the identity, though size and mtime stay",
  async (name) => {
    const setting = project(FILES);
    const path = join(setting.baseDir, name);
    fs.utimesSync(path, 1000, 1000);
    // Only a file that has settled is remembered at all.
    await sleep(settledAt(fs.statSync(path, { bigint: true })) - Date.now() + 5);
    const seen = new Set([JSON.stringify(await identity(usingAll(setting), setting))]);
    for (const byte of "XYZ") {
      fs.writeFileSync(path, byte + FILES[name].slice(1));
      fs.utimesSync(path, 1000, 1000);
      seen.add(JSON.stringify(await identity(usingAll(setting), setting)));
    }
    expect(seen.size).toBe(4);
  },
);

test("each option that can change the outcome changes the identity, and the others do not", async () => {
  const setting = project({});
  const of = async (options) => JSON.stringify(await identity(command(["cat"], options), setting));
  const changing = [
    {},
    { env: { A: "1" } },
    { stdin: "in.txt" },
    { stdout: "in.txt" },
    { redirectErrorStream: true },
    { successCodes: [0, 1] },
    { encoding: "latin1" },
  ];
  expect(new Set(await Promise.all(changing.map(of))).size).toBe(changing.length);
  expect(await of({ cpus: 2, retries: 3, timeoutMs: 9, memory: "1G", graceMs: 0, env: {} })).toBe(await of({}));
});

test("in the project's own folder the digest covers code and named files, but not data", async () => {
  const files = { "run.sh": ". ./site.conf\n", "site.conf": "cat table", table: "", "lib/fit.py": "", "out/a.txt": "" };
  const digest = async (change) =>
    (await guessUses(await jobOf(script("run.sh"), project({ ...files, ...change }, ".")))).scriptsDigest;
  const plain = await digest({});
  expect(await digest({ "out/a.txt": "2", "new.csv": "" })).toBe(plain);
  for (const name of ["site.conf", "table", "lib/fit.py"]) expect(await digest({ [name]: "2" })).not.toBe(plain);
});

test("a script that an interpreter is given brings its siblings into the identity", async () => {
  const of = (setting) => identity(command(["sh", join(setting.scriptDir, "run.sh")]), setting);
  expect(await of(project(FILES))).toEqual(await of(project(FILES)));
  expect(await of(project(FILES))).not.toEqual(await of(project({ ...FILES, "scripts/lib/a.conf": "2" })));
});

describe("what a script imports or opens beside itself enters the identity", () => {
  const files = {
    "lib/fit.py": "#!/bin/sh\nimport helper\nfrom models.tree import grow",
    "lib/helper.py": 'open("settings.json")',
    "lib/settings.json": "",
    "lib/models/__init__.py": "",
    "lib/models/tree.py": "",
    "lib/results.csv": "",
    "scripts/other.sh": "",
  };
  test.each([
    ["an interpreter is given it", "scripts", ({ baseDir }) => command(["sh", join(baseDir, "lib/fit.py")])],
    ["scriptDir links to it", "scripts", () => script("linked.py")],
    ["scriptDir is the project", ".", () => script("lib/fit.py")],
  ])("when %s", async (_, scriptDir, program) => {
    const of = (change) => {
      const setting = project({ ...files, ...change }, scriptDir);
      fs.chmodSync(join(setting.baseDir, "lib/fit.py"), 0o755);
      fs.symlinkSync("../lib/fit.py", join(setting.baseDir, "scripts/linked.py"));
      return identity(program(setting), setting);
    };
    const plain = await of({});
    expect(await of({ "lib/results.csv": "2" })).toEqual(plain);
    for (const name of ["helper.py", "settings.json", "models/__init__.py", "models/tree.py"]) {
      expect(await of({ [`lib/${name}`]: "2" }), name).not.toEqual(plain);
    }
  });
});

test("so does what a script without an extension sources from a folder beside its own", async () => {
  const of = (common) => {
    const setting = project({ "bin/tool": '#!/bin/sh\n. "$(dirname "$0")/../lib/common.sh"', "lib/common.sh": common });
    return identity(command(["sh", join(setting.baseDir, "bin/tool")]), setting);
  };
  expect(await of("V=1")).toEqual(await of("V=1"));
  expect(await of("V=1")).not.toEqual(await of("V=2"));
});

test("a program that is given a folder is reused only if dependsOn names it", async () => {
  const setting = project(FILES);
  const prepare = async (word, options) => guessUses(await jobOf(command(["ls", word], options), setting));
  const db = join(setting.baseDir, "db");
  expect(await prepare(`--db=${db}`)).toMatchObject({ notReusable: expect.stringContaining(db) });
  for (const guess of [await prepare(db, { dependsOn: ["db"] }), await prepare("/")])
    expect(guess.notReusable).toBeUndefined();
});
