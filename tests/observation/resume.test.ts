import { execFileSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { inputLines } from "../../runtime/cli/inspect/doubts-text.ts";
import { createContext, openProvenance } from "../../runtime/index.ts";
import { needPrograms } from "../support/needs.ts";
import { type Case, folderWith, launcher, python, reach, runCases, sh, write } from "./support.ts";

const echo = (text: string) => `#!/bin/sh\necho ${text}\n`;
const all = (cases: object, fate: unknown) => Object.fromEntries(Object.keys(cases).map((name) => [name, fate]));

/** Each row is a case, a shell command that changes something in the project's folder, and what must come of that. */
async function check(folder: string, rows: Record<string, [string[] | Case, change: string, fate: string | RegExp]>) {
  const entries = Object.entries(rows);
  const cases = Object.fromEntries(
    entries.map(([name, [each]]) => [name, Array.isArray(each) ? { command: each } : each]),
  );
  const first = await runCases(folder, cases);
  expect(first.notices).toEqual([]);
  expect((await runCases(folder, cases)).fates).toEqual(all(cases, "reused"));

  execFileSync("sh", ["-ec", entries.map(([, [, change]]) => change).join("\n")], { cwd: folder });
  const resumed = await runCases(folder, cases);
  const expected = entries.map(([name, [, , fate]]) => [
    name,
    typeof fate === "string" ? fate : expect.stringMatching(fate),
  ]);
  expect(resumed.fates).toEqual(Object.fromEntries(expected));
  const fresh = await runCases(folder, cases, { home: folderWith() });
  expect(resumed.printed).toEqual(fresh.printed);
}

test("a task runs again for what it read, however it got there, and the reason names the file", async () => {
  const p = folderWith({
    "bin/tool": echo("1"),
    "bin/second": echo("1"),
    "first/.keep": "",
    "scripts/align.sh": "#!/bin/sh\ntool\n",
    "scripts/piped.sh": echo("1"),
    "lib/model.py": "V = 1",
    "modules/x.py": "print(1)",
    "py/a.py": "import sys\nsys.path.insert(0, __file__[:-8])\nfrom lib.model import V\nprint(V)",
    "py2/b.py": "import json\nprint(json.__name__)",
    "js/t.cjs": 'console.log(require("x"))',
    "js/node_modules/x/index.js": "module.exports = 1",
    ...Object.fromEntries(
      ["awk", "env", "db/genome.idx", "v1", "gone", "same", "size", "in/a", "static"].map((n) => [n, "1"]),
    ),
    v2: "2",
    declared: "1",
    "js/run": echo("1"),
  });
  fs.symlinkSync("v1", join(p, "current"));
  vi.stubEnv("PATH", `${p}/first:${p}/bin:/usr/bin:/bin`);
  await check(p, {
    upgraded: [[`${p}/scripts/align.sh`], "sed -i s/1/2/ bin/tool", "bin/tool changed"],
    shadowed: [
      sh("second"),
      "sed s/1/2/ bin/second > first/second; chmod +x first/second",
      /second on PATH is now first/,
    ],
    installed: [sh("command -v pigz2 || true"), "cp bin/tool bin/pigz2", /pigz2 on PATH is now bin\/pigz2/],
    inShellCode: [sh(`${p}/scripts/piped.sh | sort`), "sed -i s/1/2/ scripts/piped.sh", "scripts/piped.sh changed"],
    compiledModule: [[python(), `${p}/py/a.py`], "echo V=22 > lib/model.py", "lib/model.py changed"],
    byModuleName: [
      { command: [python(), "-m", "x"], env: { PYTHONPATH: `${p}/modules` } },
      "echo 'print(22)' > modules/x.py",
      "modules/x.py changed",
    ],
    newModule: [[python(), `${p}/py2/b.py`], "echo '__name__ = 2' > py2/json.py", "the folder py2 holds other files"],
    nodeModules: [
      [process.execPath, `${p}/js/t.cjs`],
      "echo module.exports=2 > js/node_modules/x/index.js",
      /x\/index.js changed/,
    ],
    gluedToFlag: [["grep", "-c", `-f${p}/awk`, `${p}/v2`, `${p}/v1`], "echo 2 > awk", "awk changed"],
    namedInEnv: [{ command: sh('cat "$F"'), env: { F: `${p}/env` } }, "echo 2 > env", "env changed"],
    prefix: [sh('cat "$1.idx"', `${p}/db/genome`), "echo 2 > db/genome.idx", "db/genome.idx changed"],
    link: [["cat", `${p}/current`], "ln -sf v2 current", "the link current points elsewhere"],
    removed: [sh(`cat ${p}/gone 2>/dev/null; true`), "rm gone", "gone is no longer there"],
    appeared: [sh(`cat ${p}/no/such 2>/dev/null; true`), "mkdir no; echo 1 > no/such", "no/such is new"],
    sameStamp: [["cat", `${p}/same`], "cp -p same t; printf 2 > same; touch -r t same", "same changed"],
    onlyAsked: [["stat", "-c%s", `${p}/size`], "echo 22 > size", "size changed"],
    listed: [["ls", `${p}/in`], "touch in/b", "the folder in holds other files"],
    static: [[reach(), "thread", `${p}/static`], "echo 2 > static", "static changed"],
    barred: [sh(`${p}/js/run 2>/dev/null; true`), "chmod -x js/run", "js/run can no longer be run"],
    dependsOn: [{ command: ["true"], dependsOn: ["declared"] }, "echo 2 > declared", "declared changed"],
  });
});

test("and for nothing else", async () => {
  const p = folderWith({
    "scripts/align.sh": echo("aligned"),
    "scripts/plot.py": "print(1)",
    "scripts/fit.py": "import helper, json\nprint(helper.V)",
    "scripts/helper.py": "V = 1",
    "data/ref": "1",
    "data/other": "1",
    "state/seen": "1",
    "out/.keep": "",
  });
  fs.mkdirSync(join(p, "job"));
  fs.mkdirSync(join(p, ".cache"));
  fs.writeFileSync(join(p, ".cache/db"), "1");
  const scratch = "d=$(mktemp -d); echo 1 > $d/t; cat $d/t; ls $d; rm -r $d; f=$(mktemp); echo 2 > $f; cat $f; rm $f";
  await check(p, {
    sibling: [[`${p}/scripts/align.sh`], "echo '# a comment' >> scripts/plot.py", "reused"],
    plot: [[python(), `${p}/scripts/plot.py`], "", /plot.py changed/],
    caches: [
      [python(), `${p}/scripts/fit.py`],
      "rm -rf scripts/__pycache__; mkdir scripts/results; touch scripts/new.py",
      "reused",
    ],
    touchedCache: [sh('cat "$1"; touch "$1"', `${p}/.cache/db`), "echo 2 > .cache/db", /.cache.db changed/],
    touched: [["cat", `${p}/data/ref`], "touch -d @5 data/ref; cp data/ref t; mv t data/ref", "reused"],
    folderArgument: [sh('cat "$1/ref"', `${p}/data`), "echo 2 > data/other; touch data/third", "reused"],
    temporary: [sh(scratch), "", "reused"],
    leftBehind: [sh(`d=$(mktemp -d -p ${p}/out); echo 1 > $d/t; cat $d/*`), "", "reused"],
    folderOfTheJob: [sh(`test -d ${p}/job && f=$(mktemp -p ${p}/job) && rm $f; true`), "rmdir job", "reused"],
    procAndDev: [
      sh("cat /proc/uptime /proc/self/stat > /dev/null; head -c1 /dev/urandom | wc -c; echo 1 > /dev/stdout"),
      "",
      "reused",
    ],
    written: [
      sh('echo ran >> "$1"; mkdir -p "$2/a"; cp /dev/null "$2/a/b"', `${p}/out/log`, `${p}/out`),
      "rm out/log",
      "reused",
    ],
    ignored: [
      { command: sh(`cat ${p}/state/seen > /dev/null`), observe: { ignore: ["state/*"] } },
      "echo 2 > state/seen",
      "reused",
    ],
  });
});

test("the variables that a script names or that steer it count, by their digests, and so does today's PATH", async () => {
  const p = folderWith({
    "scripts/named.sh": echo("$MIN_DEPTH"),
    "scripts/named.py": "import os\nprint(os.environ.get('later'))",
    "a/x.py": "print('a')",
    "b/x.py": "print('b')",
  });
  const [old, twin, other] = [1, 1, 2].map((n) => folderWith({ "bin/tool": echo(`${n}`) }));
  const cases = {
    shell: { command: [`${p}/scripts/named.sh`] },
    wasUnset: { command: [python(), `${p}/scripts/named.py`] },
    steered: { command: [python(), "-m", "x"] },
    ignored: { command: sh("echo $MIN_DEPTH"), observe: { ignore: ["$MIN_DEPTH"] } },
    tool: { command: sh("tool") },
    plain: { command: ["true"] },
  };
  const fatesWith = async (variables) => {
    for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
    return (await runCases(p, cases)).fates;
  };
  await fatesWith({ MIN_DEPTH: "unguessable-1", PYTHONPATH: `${p}/a`, PATH: `${old}/bin:/usr/bin` });
  expect(await fatesWith({ UNRELATED: "1", PATH: `/nowhere:${twin}/bin:/usr/bin` })).toEqual(all(cases, "reused"));
  expect(await fatesWith({ MIN_DEPTH: "2", later: "1", PYTHONPATH: `${p}/b`, PATH: `${other}/bin:/usr/bin` })).toEqual({
    ...all(cases, "reused"),
    shell: "the variable MIN_DEPTH changed",
    wasUnset: "the variable PYTHONPATH changed; the variable later changed",
    steered: "the variable PYTHONPATH changed",
    tool: `tool on PATH is now ${other}/bin/tool`,
  });
  expect((await fatesWith({ TZ: "Asia/Tokyo" })).plain).toBe("the variable TZ changed");
});

test("a variable that comes to point at a file between two actions counts for the second", async () => {
  const p = folderWith({ "db/nt.idx": "1" });
  const ctx = await createContext({ home: join(p, ".rastro"), master: "local[1]" });
  const read = (name: string) =>
    ctx
      .parallelize([name])
      .mapFiles((each) => ({ name: each, files: [] }))
      .runCommand(["cat", `${p}/db/nt.idx`])
      .count();
  vi.stubEnv("BLASTDB", undefined);
  await read("before");
  vi.stubEnv("BLASTDB", `${p}/db/nt`);
  await read("after");
  await ctx.stop();
  const provenance = await openProvenance({ home: join(p, ".rastro") });
  onTestFinished(() => provenance.close());
  const rows = JSON.stringify(await provenance.sql("SELECT group_name FROM rastro_reads WHERE name = 'BLASTDB'"));
  expect(rows.match(/before|after/g)).toEqual(["after"]);
});

test("a folder of PATH that leads through a missing one hides no change of tool", async () => {
  const p = folderWith({ "a/tool": echo("a"), "b/tool": echo("b"), "c/tool": echo("c") });
  const runWith = (folder: string) => {
    vi.stubEnv("PATH", `${p}/gone/../c:${p}/${folder}:/usr/bin`);
    return runCases(p, { tool: { command: sh("tool") } });
  };
  await runWith("a");
  expect((await runWith("b")).fates).toEqual({ tool: "tool on PATH is now b/tool" });
});

test("a variable counts if it led to a file, by a tilde too, and the words of a file of settings are not stored", async () => {
  const [p, old, fresh] = [0, 1, 2].map((n) => folderWith({ "db/nt.idx": `${n}`, ref: `${n}` }));
  write(p, { "site.env": "KEY=AKIAIOSFODNN7\nWORD='pa$sword'\nOUT=$depth\n" });
  const cases = {
    compiled: { command: sh('cat "$(printenv "$(echo blastdb | tr a-z A-Z)").idx"') },
    tilde: { command: sh("cat ~/ref") },
    awk: { command: ["awk", 'BEGIN { print ENVIRON["depth"] }'] },
    sources: { command: sh(`. ${p}/site.env; echo $OUT`) },
    plain: { command: ["cat", `${p}/ref`] },
  };
  const runWith = (home, depth) => {
    for (const [name, value] of Object.entries({ BLASTDB: `${home}/db/nt`, HOME: home, depth }))
      vi.stubEnv(name, value);
    return runCases(p, cases);
  };
  await runWith(old, "1");
  expect((await runWith(fresh, "2")).fates).toEqual({
    compiled: "the variable BLASTDB changed",
    tilde: "the variable HOME changed",
    awk: "the variable depth changed",
    sources: "the variable depth changed",
    plain: "reused",
  });
  const provenance = await openProvenance({ home: join(p, ".rastro") });
  onTestFinished(() => provenance.close());
  const names = JSON.stringify(await provenance.sql("SELECT DISTINCT group_name, name FROM rastro_reads"));
  expect(names.match(/BLASTDB|AKIA|sword/g)).toEqual(["BLASTDB"]);
});

test("a project that moves is reused, unless a file names its old place, and a file that was read is an input", async () => {
  const p = folderWith({ ref: "genome", "scripts/near.sh": '#!/bin/sh\ncat "$(dirname "$0")/../ref"' });
  write(p, { "scripts/far.sh": `#!/bin/sh\ncat ${p}/ref` });
  const cases = { near: { script: "near.sh" }, far: { script: "far.sh" } };
  await runCases(p, cases);
  const copy = folderWith();
  execFileSync("cp", ["-r", `${p}/.`, copy]);
  expect((await runCases(copy, cases)).fates).toEqual({ near: "reused", far: expect.stringMatching(/has moved/) });

  const provenance = await openProvenance({ home: join(copy, ".rastro") });
  onTestFinished(() => provenance.close());
  const [near] = await provenance.elements("latest", "cases");
  const { inputs, observed } = await provenance.trace(near.id);
  expect([observed, inputs.map(({ path }) => path).sort()]).toEqual([true, [`${copy}/ref`, `${copy}/scripts/near.sh`]]);
});

test("a file that changed after it was read is still named as an input", async () => {
  const p = folderWith({ ref: "genome" });
  await runCases(p, { takes: { command: sh(`cat ${p}/ref; rm ${p}/ref`) } });
  const provenance = await openProvenance({ home: join(p, ".rastro") });
  onTestFinished(() => provenance.close());
  const [takes] = await provenance.elements("latest", "cases");
  expect(inputLines(await provenance.trace(takes.id))).toEqual([`${p}/ref (its content is not on record)`]);
  expect((await provenance.methods("latest")).warnings).toEqual([expect.stringContaining(`${p}/ref`)]);
});

test.for([true, false])(
  "a file that changes during a run never passes for its old bytes (observe: %s)",
  async (observe) => {
    const p = folderWith({ ref: "v1" });
    const reads = (more = "") => ({ command: sh(`cat "$1"; ${more}`, `${p}/ref`), dependsOn: ["ref"] });
    const edits = { ...reads(`[ -e ${p}/done ] || { printf v2 > "$1"; : > ${p}/done; }`) };
    const cases = { edits, waits: reads() };
    const first = await runCases(p, cases, { observe });
    expect(first.printed).toEqual({ edits: "v1", waits: "v2" });
    const v2 = String(execFileSync("git", ["hash-object", join(p, "ref")])).trim();
    expect(first.programs.waits.dependencies).toMatchObject([{ contentId: v2 }]);
    write(p, { ref: "v1" });
    const resumed = await runCases(p, cases, { observe });
    expect([resumed.printed, resumed.fates]).toEqual([
      all(cases, "v1"),
      all(cases, expect.stringMatching(/ref (was )?changed/)),
    ]);
  },
);

test("a task runs again if it used a server, edited what it read, or made what it had looked for", async () => {
  const server = createServer((_, response) => response.end("remote")).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  const p = folderWith({ count: "0" });
  const fetches = [python(), "-Sc", `import socket; socket.create_connection(("127.0.0.1", ${server.address().port}))`];
  const talksToItself =
    'import socket; s = socket.create_server(("127.0.0.1", 0)); socket.create_connection(s.getsockname())';
  const display = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void display.close());
  await once(display, "listening");
  vi.stubEnv("DISPLAY", `localhost:${display.address().port - 6000}.0`);
  const cases = {
    fetches: { command: fetches },
    listensAndFetches: { command: [python(), "-Sc", `${talksToItself}; ${fetches[2]}`] },
    draws: { command: fetches.with(2, fetches[2].replace(server.address().port, display.address().port)) },
    trusted: { command: fetches, reuse: true },
    talksToItself: { command: [python(), "-Sc", talksToItself] },
    counts: { command: sh(`n=$(cat ${p}/count); echo $((n + 1)) > ${p}/count`) },
    appends: { command: sh(`echo x >> ${p}/list; cat ${p}/list`) },
    indexes: { command: sh(`[ -f ${p}/index ] || echo 1 > ${p}/index; cat ${p}/index`) },
  };
  await runCases(p, cases);
  write(p, { index: "2" });
  expect((await runCases(p, cases)).fates).toEqual({
    fetches: expect.stringMatching(/used the network/),
    listensAndFetches: expect.stringMatching(/used the network/),
    draws: "reused",
    trusted: "reused",
    talksToItself: "reused",
    counts: expect.stringMatching(/count was changed by the task, which had read it/),
    appends: "list is new",
    indexes: "index changed",
  });
});

test("a debugger falls back by itself, says so once, and is reused by the guess", async (context) => {
  needPrograms(context, "strace");
  const p = folderWith({ ref: "1" });
  const debugs = { command: ["strace", "-o", "/dev/null", "cat", `${p}/ref`] };
  const cases = { debugs, again: debugs };
  const first = await runCases(p, cases);
  expect([first.printed, first.programs.debugs.observed]).toEqual([all(cases, "1"), false]);
  expect(first.notices).toEqual([expect.stringMatching(/step "cases" was not observed: .*debugger/)]);
  expect((await runCases(p, cases)).fates).toEqual(all(cases, "reused"));
  write(p, { ref: "2" });
  expect((await runCases(p, cases)).fates).toEqual(all(cases, "ref changed"));
});

test.for(["--no-observe", "no launcher"])("with %s, the guess decides, and the run says so once", async (how) => {
  const p = folderWith({ "scripts/align.sh": echo("1"), "scripts/plot.py": "", "data/ref": "1" });
  const cases = {
    script: { command: [`${p}/scripts/align.sh`] },
    named: { command: ["cat", `${p}/data/ref`] },
    folder: { command: ["ls", `${p}/data`] },
  };
  const unobserved = () => {
    if (how === "no launcher") vi.stubEnv("RASTRO_LAUNCHER", "portable");
    return runCases(p, cases, { observe: how !== "--no-observe" });
  };
  const first = await unobserved();
  expect(first.notices).toEqual([expect.stringMatching(/^Programs were not observed/)]);
  expect(first.programs.named).toMatchObject({ observed: false, dependencies: [{ path: `${p}/data/ref` }] });
  write(p, { "scripts/plot.py": "# a comment" });
  expect((await unobserved()).fates).toEqual({
    script: "a file in scriptDir changed",
    named: "reused",
    folder: expect.stringMatching(/given the folder PROJECT\/data/),
  });
  vi.stubEnv("RASTRO_LAUNCHER", launcher);
  expect((await runCases(p, cases)).fates).toEqual(all(cases, expect.stringMatching(/did not observe|the folder/)));
});

test("a secret in a path, and the value of a variable, are stored nowhere, and a pipe is observed too", async () => {
  const p = folderWith({ "keys/open-sesame": "1", table: "x\n" });
  vi.stubEnv("TOKEN", "inherited-value");
  const cases = {
    reads: { command: sh(`test -n "$TOKEN"; cat ${p}/keys/open-$1`, "sesame") },
    looks: { command: sh(`test -e ${p}/keys/open-$1.lock || true`, "sesame") },
  };
  const options = { secret: "open-sesame" };
  await runCases(p, cases, options);
  expect((await runCases(p, cases, options)).fates).toEqual(all(cases, expect.stringMatching(/holds a secret/)));

  const home = join(p, ".rastro");
  const ctx = await createContext({ home, master: "local[1]" });
  await ctx
    .parallelize(["a"], 1)
    .pipe(sh(`cat - ${p}/table`))
    .setName("piped")
    .count();
  await ctx.stop();
  const provenance = await openProvenance({ home });
  onTestFinished(() => provenance.close());
  const [piped] = await provenance.elements("latest", "piped");
  expect(await provenance.trace(piped.id)).toMatchObject({ observed: true, inputs: [{ path: `${p}/table` }] });

  const first = (await provenance.runs()).at(-1).runId;
  const reads = JSON.stringify(await provenance.sql("SELECT * FROM rastro_reads", { run: first }));
  expect(reads).toMatch(/keys\/\[secret\]/);
  expect(reads + fs.readFileSync(join(home, "provenance.db"), "latin1")).not.toMatch(/open-sesame|inherited-value/);
});
