import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { folderWith, python, reach, runCases, sh, write } from "./support.ts";

const SEED = Number(process.env.RASTRO_SEED ?? 1);
const [TASKS, ROUNDS] = [30, 14];
const FOLDERS = ["a", "b", "b/deep er", "c"];
const FILES = FOLDERS.flatMap((folder) => ["x.py", "y.py", "z.py"].map((name) => `${folder}/${name}`));
const LINKS = ["links/one", "links/two"];

const py = (code: string) => (path: string) => [python(), "-Sc", `import os, sys\np = sys.argv[1]\n${code}`, path];
const c = (way: string) => (path: string) => [reach(), way, path];

/** Ways to reach a file. Those in `LISTING` also touch all else in its folder. */
const WAYS = {
  cat: (path) => ["cat", path],
  redirect: (path) => sh('read -r line < "$1"; echo "$line"', path),
  cd: (path) => sh('cd "$(dirname "$1")" && cat "../$(basename "$PWD")/$(basename "$1")"', path),
  test: (path) => sh('[ -s "$1" ]; echo $?', path),
  ownLink: (path) => sh('ln -sf "$1" mine; cat mine', path),
  copy: (path) => sh('t=$(mktemp); cp "$1" "$t"; cat "$t"; rm "$t"', path),
  background: (path) => sh('(cat "$1" | sort) & wait', path),
  pyOpen: py("print(open(p).read())"),
  pySize: py("print(os.path.getsize(p))"),
  pyFolder: py("print(os.read(os.open(os.path.basename(p), 0, dir_fd=os.open(os.path.dirname(p), 0)), 99))"),
  pyThread: py("import threading\nthreading.Thread(target=lambda: print(open(p).read())).start()"),
  ...Object.fromEntries(
    ["read", "thread", "openat", "chdir", "fchdir", "proc", "fork", "stat", "access"].map((way) => [way, c(way)]),
  ),
};
const LISTING = {
  glob: (path) => sh('echo "$(dirname "$1")"/*.py', path),
  pyList: py('print(sorted(n for n in os.listdir(os.path.dirname(p)) if n != "__pycache__"))'),
  pyImport: py("sys.path.insert(0, os.path.dirname(p))\nexec('import ' + os.path.basename(p)[:-3])"),
};

const reaching = fc.oneof(
  { weight: 4, arbitrary: fc.tuple(fc.constantFrom(...Object.keys(WAYS)), fc.constantFrom(...FILES, ...LINKS)) },
  { weight: 1, arbitrary: fc.tuple(fc.constantFrom(...Object.keys(LISTING)), fc.constantFrom(...FILES)) },
);
const scenario = fc.record({
  present: fc.subarray(FILES, { minLength: 7, maxLength: 9 }),
  programs: fc.array(fc.array(reaching, { minLength: 1, maxLength: 3 }), { minLength: TASKS, maxLength: TASKS }),
  changes: fc.array(fc.tuple(fc.constantFrom(...FILES, ...LINKS), fc.constantFrom(...FILES), fc.boolean()), {
    minLength: ROUNDS,
    maxLength: ROUNDS,
  }),
});

test(`after a random change, a resume gives what a fresh run gives, and spares the tasks that never touched it (seed ${SEED})`, async () => {
  const [{ present, programs, changes }] = fc.sample(scenario, { seed: SEED, numRuns: 1, unbiased: true });
  const [project, data] = [folderWith(), folderWith()];
  const at = (path: string) => join(data, path);
  for (const folder of [...FOLDERS, "links"]) fs.mkdirSync(at(folder), { recursive: true });
  let version = 0;
  // Python tells a module's versions apart by their size, or by whole seconds.
  const put = (path: string) => write(data, { [path]: `print("${path}", ${"1".repeat(++version)})` });
  const targets = new Map(LINKS.map((link, n) => [link, FILES[n]]));
  for (const path of present) put(path);
  for (const [link, target] of targets) fs.symlinkSync(`../${target}`, at(link));

  const quoted = (words: string[]) => words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(" ");
  const lineOf = ([way, path]) => `${quoted({ ...WAYS, ...LISTING }[way](at(path)))} 2>/dev/null || echo failed`;
  const cases = Object.fromEntries(
    programs.map((steps, n) => [`task ${n}`, { command: sh(steps.map(lineOf).join("\n")) }]),
  );
  const fresh = ({ command: [file, ...args] }) => String(spawnSync(file, args, { cwd: folderWith() }).stdout);
  await runCases(project, cases);

  const counts = { spared: 0, different: 0 };
  let before = Object.values(cases).map(fresh);
  for (const [path, target, removes] of changes) {
    const touches = ([way, reached]) =>
      [reached, targets.get(reached)].includes(path) || (way in LISTING && dirname(reached) === dirname(path));
    const untouched = Object.keys(cases).filter((_, n) => !programs[n].some(touches));
    if (targets.has(path)) {
      fs.rmSync(at(path));
      fs.symlinkSync(`../${target}`, at(path));
      targets.set(path, target);
    } else if (removes && fs.existsSync(at(path))) fs.rmSync(at(path));
    else put(path);

    const { printed, fates } = await runCases(project, cases);
    const expected = Object.values(cases).map(fresh);
    expect(
      Object.keys(cases).map((name) => printed[name]),
      path,
    ).toEqual(expected);
    expect(
      untouched.map((name) => [name, fates[name]]),
      path,
    ).toEqual(untouched.map((name) => [name, "reused"]));
    counts.spared += untouched.length;
    counts.different += expected.filter((text, n) => text !== before[n]).length;
    before = expected;
  }
  expect(Math.min(counts.spared, counts.different)).toBeGreaterThan(ROUNDS);
});
