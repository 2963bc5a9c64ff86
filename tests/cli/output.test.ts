import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { needPrograms } from "../support/needs.ts";
import { builtPackage, project, rastro, rastroJson, startRastro } from "../support/product.ts";
import { workflowText } from "./workflow-text.ts";

const noisy = workflowText(
  `console.log("from the script"); process.stdout.write("raw\\n");
  setInterval(() => {}, 1000); createServer().listen(0, "127.0.0.1");
  return ctx.parallelize(Array.from({ length: 2000 }, (_, n) => n), 4).map((n) => { console.log("worker", n); return n; }).count();`,
  { top: 'import { createServer } from "node:net"; console.log("from the import");' },
);

test("with --json all that a workflow prints goes to stderr, and an open socket or timer does not hold the process", async () => {
  const { status, stdout, stderr } = await rastro(["run", "w.ts", "--json"], { cwd: project({ "w.ts": noisy }) });
  expect(status).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({ status: "succeeded", result: 2000, errors: [] });
  expect(stderr).toMatch(/from the import[\s\S]*from the script\nraw/);
  expect(new Set(stderr.match(/^worker \d+$/gm)).size).toBe(2000);
});

test("without --json, stdout has what the workflow prints and then its result, and stderr has plain lines", async () => {
  const { stdout, stderr } = await rastro(["run", "w.ts"], { cwd: project({ "w.ts": noisy }) });
  expect(stdout.replace(/^worker \d+\n/gm, "")).toBe("from the import\nfrom the script\nraw\n2000\n");
  expect(stderr).toMatch(/^map-2: succeeded \(2,000 elements\)$[\s\S]*^Run \w+ of trial succeeded in/m);
  expect(stderr).not.toContain("\u001b");
});

test("large answers pass a pipe whole, and a reader that leaves early causes no error", async () => {
  const body =
    'return ctx.parallelize(Array.from({ length: 20_000 }, (_, n) => String(n).padStart(100))).setName("wide").collect();';
  const cwd = project({ "w.ts": workflowText(body) });
  expect((await rastroJson(["run", "w.ts"], { cwd })).result).toHaveLength(20_000);
  expect(await rastroJson(["elements", "latest", "wide"], { cwd })).toHaveLength(20_000);
  const { child, ended } = startRastro(["elements", "latest", "wide", "--json"], { cwd });
  child.stdout.once("data", () => child.stdout.destroy());
  expect(await ended).toMatchObject({ status: 0, stderr: "" });
});

test("Rastro's absent fields are left out of JSON, while a value keeps all of its keys", async () => {
  const cwd = project({
    "w.ts": workflowText('return ctx.parallelize([{ a: undefined, b: 1n }, undefined]).setName("odd").count();'),
  });
  const [step] = (await rastroJson(["run", "w.ts"], { cwd })).steps;
  expect(Object.values(step)).not.toContain(null);
  const elements = await rastroJson(["elements", "latest", "odd"], { cwd });
  expect(elements.map(({ value }) => value)).toEqual([{ a: null, b: "1" }, null]);
  expect(elements[0]).not.toHaveProperty("source");
});

test("a preview shows each step's input and output for the first ten records, and saves nothing", async () => {
  const cwd = project({
    "n.txt": Array.from({ length: 30 }, (_, n) => `n${n}\n`).join(""),
    "w.ts": workflowText(
      'await ctx.textFile("n.txt").setName("lines").map((line) => line.toUpperCase()).setName("loud").saveAsTextFile("out.txt");',
    ),
  });
  const { stdout } = await rastro(["run", "w.ts", "--preview"], { cwd });
  expect(stdout).toMatch(
    /loud \(map\)\n {2}input from lines: 10 elements\n {4}n0\n[\s\S]*output: 10 elements\n {4}N0\n/,
  );
  expect(stdout).not.toMatch(/n10/i);
  const { preview } = await rastroJson(["run", "w.ts", "--preview", "1"], { cwd });
  expect(preview[1]).toMatchObject({ step: "loud", input: [{ value: "n0" }], output: [{ value: "N0" }] });
  expect(existsSync(join(cwd, "out.txt"))).toBe(false);
});

test("on a terminal, progress is redrawn in place and gives way to the summary", async (context) => {
  needPrograms(context, "script");
  const body = `const { existsSync } = await import("node:fs");
    return ctx.parallelize([1, 2], 2).map(async () => {
      while (!existsSync("go")) await new Promise((done) => setTimeout(done, 20));
    }).setName("slow").count();`;
  const cwd = project({ "w.ts": workflowText(body) });
  const terminal = spawn("script", ["-qec", '"$NODE" "$MAIN" run w.ts', "/dev/null"], {
    cwd,
    env: {
      PATH: process.env.PATH,
      TERM: "xterm",
      NODE: process.execPath,
      MAIN: join(builtPackage(), "dist/cli/main.entry.js"),
    },
  });
  onTestFinished(() => void terminal.kill());
  const ended = once(terminal, "close");
  let stdout = "";
  terminal.stdout.setEncoding("utf8").on("data", (text) => {
    stdout += text;
  });
  await expect.poll(() => stdout, { timeout: 60_000 }).toMatch(/slow +[█░]{20} [01]\/2 +running/);
  writeFileSync(join(cwd, "go"), "");
  expect((await ended)[0]).toBe(0);
  const [, summary] = /^[\s\S]*\[2K([\s\S]*)$/.exec(stdout);
  expect(summary).toMatch(/slow +map +1 +succeeded +2/);
  expect(summary).not.toContain("░");
});

test("a stream that the workflow returns goes to stdout until its reader leaves, and with --json is the result", async () => {
  const body = `return (async function* () {
    for (const n of await ctx.parallelize([1, 2], 1).collect()) yield n + "\\n";
    while (params.endless) yield "more\\n";
  })();`;
  const cwd = project({ "w.ts": workflowText(body, { params: "endless: z.boolean().default(false)" }) });
  const endless = startRastro(["run", "w.ts", "--master", "local[1]", "--param", "endless=true"], { cwd });
  await once(endless.child.stdout, "data");
  endless.child.stdout.destroy();
  expect(await endless.ended).toMatchObject({ status: 0, stdout: expect.stringMatching(/^1\n/) });
  expect((await rastroJson(["run", "w.ts", "--master", "local[1]"], { cwd })).result).toBe("1\n2\n");
});
