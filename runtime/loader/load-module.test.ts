import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, it } from "vitest";
import { entryPath, packageRoot } from "../installation/locations.ts";

const root = realpathSync(mkdtempSync(join(tmpdir(), "rastro lab's #1 é-")));
const FILES = {
  "full.ts": `import { z } from "zod";
    import { a } from "./lib/a.ts"; import { b } from "./lib/b.js"; import { c } from "./lib";
    import data, { d } from "./data 1.json"; import attributed from "./data 1.json" with { type: "json" };
    import e from "kit";
    enum Kind { One = 1 }
    export default [a, b, c, d, data.d, attributed.d, e, z.number().parse(Kind.One), await Promise.resolve(import.meta.url)];`,
  "lib/a.ts": "export const a: number = 1;",
  "lib/b.ts": "export const b = 2;",
  "lib/index.mts": "export const c = 3;",
  "data 1.json": '{ "d": 4 }',
  "node_modules/kit/index.js": "module.exports = 5;",
  "plain.js": 'import { a } from "./lib/a"; export default a;',
  "same.mts": 'import * as rastro from "rastro"; export default rastro === globalThis.running;',
  "same.cjs": 'module.exports = [require("rastro") === globalThis.running, typeof require("zod").z];',
  "throws.ts": "interface A {\n  a: 1;\n}\nthrow new SyntaxError('mine');",
  "syntax.ts": "const a = 1;\nconst é = ;",
  "syntax.mjs": "const a = 1;\nconst b = ;",
  "syntax.cjs": "const a = 1;\nconst b = ;",
  "no-file.ts": '\nimport "./gone.ts";',
  "no-package.ts": '\nimport "gone";',
  "no-package.cjs": '\nrequire("gone");',
  "no-export.ts": 'type A = 1;\n\nimport { gone } from "./lib/a.ts";\nconsole.log(gone);',
};
const DRIVER = `
  const { loadModule } = await import("${pathToFileURL(entryPath("loader/load-module"))}");
  globalThis.running = await import("${pathToFileURL(entryPath("index"))}");
  const results = {};
  for (const name of process.argv.slice(1)) {
    results[name] = await loadModule(name).then((m) => m.default, ({ name, message, stack }) => ({ name, message, stack }));
  }
  console.log(JSON.stringify(results));`;

let results = {};
beforeAll(async () => {
  for (const [name, text] of Object.entries(FILES)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text);
  }
  const names = [...Object.keys(FILES).filter((name) => !name.includes("/")), "absent.ts"];
  const tsx = join(packageRoot, "node_modules/tsx/dist/loader.mjs");
  const env = { ...process.env, XDG_CACHE_HOME: join(root, "cache") };
  const args = ["--import", tsx, "--input-type=module", "-e", DRIVER, ...names];
  results = JSON.parse((await promisify(execFile)(process.execPath, args, { cwd: root, env })).stdout);
});
afterAll(() => rmSync(root, { recursive: true }));

it("loads TypeScript with local files, JSON, packages and zod, in a folder with no package.json", () => {
  expect(results["full.ts"]).toEqual([1, 2, 3, 4, 4, 4, 5, 1, pathToFileURL(join(root, "full.ts")).href]);
  expect(results["plain.js"]).toBe(1);
});

it("gives the running Rastro to import and to require", () => {
  expect([results["same.mts"], results["same.cjs"]]).toEqual([true, [true, "object"]]);
});

it("passes on the script's own error, with its original line", () => {
  expect(results["throws.ts"]).toMatchObject({ name: "SyntaxError", stack: expect.stringContaining("throws.ts:4:") });
});

it.each([
  ["syntax.ts", "syntax.ts:2:11: "],
  ["syntax.mjs", "syntax.mjs:2:11: "],
  ["syntax.cjs", "syntax.cjs:2:11: "],
  ["no-file.ts", 'no-file.ts:2:8: cannot find "./gone.ts"'],
  ["no-package.ts", 'no-package.ts:2:8: cannot find "gone"'],
  ["no-package.cjs", 'no-package.cjs:2:9: cannot find "gone"'],
  ["no-export.ts", "no-export.ts:3:10: "],
  ["absent.ts", "absent.ts. Check the path"],
  ["data 1.json", "data 1.json is not a workflow file"],
])("names the place of the fault in %s", (name, message) => {
  expect(results[name]).toMatchObject({ name: "InputError", message: expect.stringContaining(join(root, message)) });
});
