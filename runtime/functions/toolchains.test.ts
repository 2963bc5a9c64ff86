import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { build } from "esbuild";
import ts from "typescript";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { packageRoot } from "../installation/locations.ts";

// Each tool rewrites imports in its own way, so one project is run by each, and restored in a real worker thread.
const PROJECT = {
  "settings.ts": `export let factor: number = 1;
    export const unused = new WeakMap();
    export function setFactor(value: number) { factor = value; }
    export function scale(x: number) { return x * factor; }`,
  "lazy.ts": `let table: Map<number, string> | undefined;
    export function lookUp(x: number) { table ??= new Map([[2, "two"]]); return table.get(x); }`,
  "tuned.ts": `let limit: number | undefined;
    export function setLimit(value: number) { limit = value; }
    export function getLimit() { limit ??= 1; return limit; }`,
  "main.ts": `import path from "node:path";
    import { readFileSync } from "node:fs";
    import * as crypto from "node:crypto";
    import { z } from "zod";
    import greet, { Money } from "lab-kit";
    import { capture, callSite, inWorker } from "rastro";
    import { lookUp } from "./lazy.js";
    import * as settings from "./settings.js";
    import { getLimit, setLimit } from "./tuned.js";
    interface Erased {
      field: number;
    }
    class Base { static unit = "m"; size: number; constructor(size: number) { this.size = size; } }
    class Length extends Base { show() { return this.size + Length.unit; } }
    class Secret { #n = 1; read() { return this.#n; } }
    const take = (value: unknown) => capture(value, { tokenFor: () => undefined });
    const run = async (fn: unknown) => inWorker(await take(fn));
    export async function main() {
      const params = { top: 3, other: 4 };
      const [length, price, secret] = [new Length(5), new Money(7), new Secret()];
      const schema = z.object({ n: z.coerce.number().refine((n) => n < params.top), s: z.string().trim().default("d") });
      let count = 0;
      settings.setFactor(10);
      setLimit(5);
      const scaled = (x: number) => { const inner = (y: number) => settings.scale(y); return inner(x) + params.top; };
      const fail = (x: number) => {
        throw new Error("bad " + x);
      };
      const { captured, code, codeDigest, capturedDigest } = await take(scaled);
      return {
        site: callSite(),
        failure: await run(fail),
        scaled: await run(scaled),
        captured: captured.map(({ name }) => name).sort(),
        code,
        digests: [codeDigest, capturedDigest, (await take(lookUp)).codeDigest, (await take(greet)).codeDigest],
        imports: await run((x: number) => [path.extname("a.b"), crypto.createHash("md5").digest("hex").length, greet(x)]),
        classes: await run((x: number) => [length.show(), new Length(x) instanceof Base, price.plus(x) instanceof Money]),
        zod: await run((x: number) => [schema.parse({ n: String(x) }), schema.safeParse({ n: 9 }).success]),
        lazy: await run((x: number) => lookUp(x)),
        dynamic: await run(async (x: number) => (await import("./settings.js")).scale(x)),
        strict: await run(function (this: unknown) { return this === undefined; }),
        tuned: (await take(() => getLimit())).pinned?.variable,
        secret: (await take(() => secret.read())).pinned?.variable,
        unseen: (await take((x: string) => readFileSync(x))).unseen,
        refused: await take(() => count++).catch((error) => error.message),
        home: await run(() => HOME),
      };
    }
    main().then((result) => console.log("RESULT " + JSON.stringify(result)));`,
};

const INDEX = `import { Worker } from "node:worker_threads";
  import { entryPath } from "${packageRoot}/runtime/installation/locations.ts";
  import { capture as captureNow } from "${packageRoot}/runtime/functions/capture.ts";
  import { whenLoaded } from "${packageRoot}/runtime/functions/still-loading.ts";
  export const capture = (value, hooks) => whenLoaded(() => captureNow(value, hooks));
  export { callSite } from "${packageRoot}/runtime/functions/call-site.ts";
  let worker;
  export function inWorker({ shipment, pinned }) {
    if (pinned) return pinned;
    worker ??= new Worker(entryPath("worker"), { execArgv: [] });
    worker.postMessage(shipment);
    worker.ref();
    return new Promise((resolve) => worker.once("message", (answer) => { worker.unref(); resolve(answer); }));
  }`;
const WORKER = `import { parentPort } from "node:worker_threads";
  import { restore } from "${packageRoot}/runtime/functions/restore.ts";
  import { mapStack } from "${packageRoot}/runtime/functions/stack.ts";
  parentPort.on("message", (shipment) => restore(shipment, {})
    .then((fn) => fn(2)).catch((error) => mapStack(error.stack)).then((answer) => parentPort.postMessage(answer)));`;
const RUN = `import { loadModule } from "${packageRoot}/runtime/loader/load-module.ts";
  await loadModule(process.argv[2]);`;

const root = realpathSync(mkdtempSync(join(tmpdir(), "rastro-toolchains-")));
const installed = join(root, "node_modules/rastro");
const tool = (path) => join(packageRoot, "node_modules", path);

function write(folder, files) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
}

function project(type, compile = false, padding = "") {
  const home = type === "module" ? "import.meta.url" : "require('node:url').pathToFileURL(__filename).href";
  const files = { ...PROJECT, "main.ts": padding + PROJECT["main.ts"].replace("HOME", home) };
  if (!compile) return files;
  const module = type === "module" ? "ES2022" : "CommonJS";
  const compilerOptions = { module, target: "ES2022", esModuleInterop: true, inlineSourceMap: true };
  const compiled = Object.entries(files).map(([fileName, text]) => [
    fileName.replace(".ts", ".js"),
    ts.transpileModule(text, { fileName, compilerOptions }).outputText,
  ]);
  return { ...files, ...Object.fromEntries(compiled) };
}

async function runProject(name, files, args) {
  const cwd = join(root, name);
  write(cwd, files);
  const env = { PATH: process.env.PATH, XDG_CACHE_HOME: join(root, "cache"), NO_COLOR: "1" };
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd, env });
  return JSON.parse(/RESULT (.*)/.exec(stdout)[1]);
}

beforeAll(async () => {
  write(join(root, "source"), { "index.ts": INDEX, "worker.ts": WORKER, "run.ts": RUN });
  write(installed, { "package.json": '{ "name": "rastro", "type": "module", "exports": "./dist/index.js" }' });
  write(join(root, "node_modules/lab-kit"), {
    "package.json": '{ "name": "lab-kit", "version": "1.0.0" }',
    "index.js": `let calls = 0;
      module.exports = function greet(x) { calls++; return "hello " + x; };
      module.exports.Money = class Money { constructor(n) { this.n = n; } plus(x) { return new Money(this.n + x); } };`,
  });
  for (const name of ["acorn", "eslint-scope", "esbuild", "zod", "vitest"]) {
    symlinkSync(tool(name), join(root, "node_modules", name));
  }
  const entryPoints = {
    ...Object.fromEntries(["index", "worker", "run"].map((name) => [name, join(root, `source/${name}.ts`)])),
    "loader/hooks.entry": join(packageRoot, "runtime/loader/hooks.entry.ts"),
  };
  const outdir = join(installed, "dist");
  await build({
    entryPoints,
    outdir,
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    packages: "external",
  });
});
afterAll(() => rmSync(root, { recursive: true }));

const loader = [join(installed, "dist/run.js"), "main.ts"];
const typed = (type, files) => ({ ...files, "package.json": JSON.stringify({ type }) });
const vitestFiles = typed("module", {
  ...project("module"),
  "main.ts": project("module")["main.ts"].replace(/main\(\)\.then.*/, ""),
  "main.test.ts": `import { it } from "vitest"; import { main } from "./main.js";
    it("runs", async () => console.log("RESULT " + JSON.stringify(await main())), 60_000);`,
});

describe("functions travel", () => {
  it.each([
    ["Rastro's loader", project("module"), loader],
    ["tsx as ESM", typed("module", project("module")), [tool("tsx/dist/cli.mjs"), "main.ts"]],
    ["tsx as CommonJS", typed("commonjs", project("commonjs")), [tool("tsx/dist/cli.mjs"), "main.ts"]],
    ["tsc as ESM", typed("module", project("module", true)), ["--enable-source-maps", "main.js"]],
    ["tsc as CommonJS", typed("commonjs", project("commonjs", true)), ["--enable-source-maps", "main.js"]],
    ["vitest", vitestFiles, [tool("vitest/vitest.mjs"), "run"]],
  ])("under %s", async (name, files, args) => {
    const main = join(root, name, "main.ts");
    expect(await runProject(name, files, args)).toMatchObject({
      site: { path: main, line: 31 },
      failure: expect.stringContaining(`${main}:27:`),
      scaled: 23,
      captured: ["factor", "params.top"],
      code: "(x: number) => { const inner = (y: number) => settings.scale(y); return inner(x) + params.top; }",
      imports: [".b", 32, "hello 2"],
      classes: ["5m", true, true],
      zod: [{ n: 2, s: "d" }, false],
      lazy: "two",
      dynamic: 2,
      strict: true,
      tuned: "limit",
      secret: "secret",
      unseen: "node:fs",
      refused: expect.stringContaining('"count"'),
      home: expect.stringMatching(/^file:.*\/main\.[jt]s$/),
    });
  });

  it("with digests that outlast a move and an edit elsewhere, but not an edit to a module", async () => {
    const first = await runProject("first", project("module"), loader);
    const moved = await runProject("lab's #2 é", project("module", false, "const x = 1, y = 2;\n\n"), loader);
    expect(moved.digests).toEqual(first.digests);
    const edited = { ...project("module"), "lazy.ts": PROJECT["lazy.ts"].replace("two", "dois") };
    const { digests } = await runProject("edited", edited, loader);
    expect(digests.map((digest, index) => digest === first.digests[index])).toEqual([true, true, false, true]);
  });
});
