import { execFileSync } from "node:child_process";
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { needPrograms } from "../../tests/support/needs.ts";
import { laboratory } from "../context/context.test-support.ts";
import { runWorkflow } from "../context/run-workflow.ts";
import { defineWorkflow, FileGroupTemplate, z } from "../index.ts";
import { commandLine } from "../model/command-line.ts";
import { startExplorer } from "./server.ts";

async function explored(files: Record<string, string> = {}, sqlSeconds = 100) {
  const lab = laboratory(files);
  const { url, close } = await startExplorer({ home: lab.home, host: "127.0.0.1", port: 0, sqlSeconds });
  onTestFinished(close);
  const ask = (name: string, query: Record<string, string> = {}, init?: RequestInit) =>
    fetch(`${url}api/${name}?${new URLSearchParams({ run: "latest", ...query })}`, init);
  const json = async (...question: Parameters<typeof ask>) => JSON.parse(await (await ask(...question)).text());
  const recordFolder = () =>
    lab.run((ctx) =>
      ctx
        .fileGroup(FileGroupTemplate.ofDirectory(lab.path("out")))
        .setName("in")
        .count(),
    );
  return { lab, url, ask, json, recordFolder };
}

test("it starts without a store, makes none, and sees the first run", async () => {
  const { lab, json } = await explored();
  expect(await json("runs")).toEqual({ runs: [], matching: 0, total: 0 });
  expect((await json("run")).error).toContain("Run a workflow first");
  expect(existsSync(lab.home)).toBe(false);
  await lab.run((ctx) => ctx.parallelize([1]).count(), { appName: "First light" });
  expect(await json("runs", { search: "LIGHT first" })).toMatchObject({ runs: [{ name: "First light" }] });
  expect(await json("runs", { status: "failed" })).toMatchObject({ matching: 0, total: 1 });
});

test("it names its home, and shows the new runs after the home was deleted", async () => {
  const { lab, json } = await explored();
  expect((await json("place")).command).toBe(`rastro run workflow.ts --home ${commandLine([lab.home])}`);
  const run = async (name: string, mode: string) => {
    const workflow = defineWorkflow({ name, params: z.looseObject({}), run: (ctx) => ctx.parallelize([1]).count() });
    return (await runWorkflow(workflow, { home: lab.home, master: "local[1]", params: { mode } })).runId;
  };
  const old = await run("old", "easy");
  expect(await json("run-id")).toEqual({ runId: old });
  rmSync(lab.home, { recursive: true });
  await run("new", "hard");
  await run("newer", "harder");
  expect(await json("runs", { search: "mode=hard" })).toMatchObject({ total: 2, runs: [{ name: "new" }] });
  expect(await json("run-id", { run: old })).toEqual({ runId: null });
});

test("a query may be long and plot numbers in text, and a visit to a wrong address gets a page", async () => {
  const { lab, url, ask, json } = await explored();
  expect(await (await fetch(`${url}%zz`, { headers: { accept: "text/html" } })).text()).toMatch(
    /^<!doctype.*malformed/s,
  );
  await lab.run((ctx) => ctx.parallelize(["9", "10", "NA"]).setName("cells").count());
  const ids = Array.from({ length: 1500 }, (_, at) => `'0123456789ab:1:0:${at}'`);
  const { histograms } = await json("sql", { query: `SELECT value FROM cells WHERE _element NOT IN (${ids})` });
  expect(histograms).toMatchObject([{ column: "value", positions: [9, 10, null] }]);
  const page = await ask("file", { path: "<b>" }, { headers: { accept: "text/html" } });
  expect([page.status, await page.text()]).toEqual([400, expect.stringContaining("no file &#34;&#60;b&#62;")]);
});

test("a port in use and a wrong question each get an error that says why", async () => {
  const { lab, url, ask } = await explored();
  await expect(
    startExplorer({ home: lab.home, host: "127.0.0.1", port: Number(new URL(url).port), sqlSeconds: 1 }),
  ).rejects.toThrow("in use");
  await lab.run((ctx) => ctx.parallelize([1]).count());
  const wrong = [
    [{ step: "nine" }, 'no step \\"nine\\"'],
    [{ step: "1", where: "{" }, "not a JSON list"],
    [{ step: "1", limit: "1e9" }, "limit"],
    [{ step: "1", set: "x~sideways" }, "no run"],
  ] as const;
  for (const [query, reason] of wrong) {
    const response = await ask("elements", query);
    expect(response.status).toBe(400);
    expect(await response.text()).toContain(reason);
  }
});

test("an HTML or SVG output is an attachment in a sandbox, under its own name", async () => {
  const odd = 'site "4" (réplica)\n.html';
  const files = { [`out/${odd}`]: "<script>alert(1)</script>", "out/plot.svg": "<svg onload='alert(1)'/>" };
  const { ask, recordFolder } = await explored(files);
  await recordFolder();
  for (const [name, type] of [
    [odd, "application/octet-stream"],
    ["plot.svg", "image/svg+xml"],
  ]) {
    const response = await ask("file", { path: `in/out/${name}` });
    expect(await response.text()).toBe(files[`out/${name}`]);
    expect(Object.fromEntries(response.headers)).toMatchObject({
      "content-type": type,
      "x-content-type-options": "nosniff",
      "content-security-policy": expect.stringMatching(/^sandbox; default-src 'none'/),
    });
    expect(
      decodeURIComponent(
        /^attachment; .*UTF-8''(.*)$/.exec(response.headers.get("content-disposition") ?? "")?.[1] ?? "",
      ),
    ).toBe(name);
  }
});

test("no path or run name reads outside the repository", async () => {
  const { lab, ask, recordFolder } = await explored({ "out/a.txt": "a", "private.txt": "private words" });
  await recordFolder();
  const places: Record<string, string>[] = [
    { path: "../../private.txt" },
    { path: lab.path("private.txt") },
    { path: "../config" },
    { run: "../../../../../private.txt" },
  ];
  for (const name of ["file", "preview", "archive", "tree"]) {
    for (const place of places) expect((await ask(name, place)).status, `${name} ${JSON.stringify(place)}`).toBe(400);
  }
});

test("a group downloads as a zip whose names stay inside its folder, and a run as an export", async (context) => {
  needPrograms(context, "python3");
  const { lab, ask, json, recordFolder } = await explored({ "out/a.txt": "first", "out/..\\b.txt": "second" });
  await recordFolder();
  writeFileSync(lab.path("group.zip"), Buffer.from(await (await ask("archive", { path: "in/out" })).arrayBuffer()));
  const list =
    "import sys, zipfile; z = zipfile.ZipFile(sys.argv[1]); print([(n, z.read(n).decode()) for n in z.namelist()])";
  expect(execFileSync("python3", ["-c", list, lab.path("group.zip")], { encoding: "utf8" })).toBe(
    "[('..%5Cb.txt', 'second'), ('a.txt', 'first')]\n",
  );
  expect(await json("export", { format: "prov-json" })).toHaveProperty("entity");
});

test("a sent file is hashed and explained", async () => {
  const { json, recordFolder } = await explored({ "out/a.txt": "héllo" });
  await recordFolder();
  const upload = { method: "POST", headers: { "content-type": "application/octet-stream" }, body: "héllo" };
  const { content } = await json("content-id", { size: "6" }, upload);
  expect(await json("why", { content })).toMatchObject({ matches: [{ kind: "input", step: "in" }] });
  expect((await json("content-id", { size: "5" }, upload)).error).toContain("has 6 bytes");
});

test("a CSV download starts no formula, and SQL reads no file", async () => {
  const { lab, ask } = await explored({ "private.txt": "private words" });
  await lab.run((ctx) => ctx.parallelize(["=1+1", "@sum", -2]).setName("cells").count());
  const csv = await ask("sql.csv", { query: 'SELECT value AS "+head" FROM cells' });
  expect(await csv.text()).toBe("'+head\n'=1+1\n'@sum\n-2\n");
  const quoted = (path: string) => `'${path.replaceAll("'", "''")}'`;
  for (const query of [
    `ATTACH ${quoted(lab.path("other.db"))} AS other`,
    `SELECT readfile(${quoted(lab.path("private.txt"))})`,
  ]) {
    expect((await ask("sql", { query })).status, query).toBe(400);
  }
  expect(existsSync(lab.path("other.db"))).toBe(false);
});

test("a query that never ends is stopped, and other questions are answered meanwhile", async () => {
  const { lab, json } = await explored({}, 3);
  await lab.run((ctx) => ctx.parallelize([1]).count());
  const endless = json("sql", {
    query: "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n",
  });
  expect(await Promise.race([endless, json("runs")])).toMatchObject({ total: 1 });
  expect((await endless).error).toContain("stopped after 3 s");
});
