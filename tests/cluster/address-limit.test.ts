/** Login nodes often limit each process to 8 GB of addresses. */
import { execFile, spawn } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { workflowText } from "../cli/workflow-text.ts";
import { builtPackage, project } from "../support/product.ts";
import { python } from "../tables/python.ts";

/** glibc gives each thread an arena of 64 MB, up to eight for each core. This is what it does on 64 cores. */
const env = { PATH: process.env.PATH, MALLOC_ARENA_MAX: "512", RASTRO_LFS_THRESHOLD: "1000000" };
const limited = (words: string[]) => ["-c", 'ulimit -v 8000000; exec "$@"', "sh", process.execPath, ...words];
const main = () => join(builtPackage(), "dist/cli/main.entry.js");

async function ask(cwd: string, ...words: string[]) {
  return JSON.parse((await promisify(execFile)("sh", limited([main(), ...words, "--json"]), { cwd, env })).stdout);
}

async function serve(cwd: string, command: string): Promise<string> {
  const server = spawn("sh", limited([main(), command, "--port", "0"]), { cwd, env });
  onTestFinished(() => void server.kill());
  return new Promise((resolve, reject) => {
    let said = "";
    for (const stream of [server.stdout, server.stderr]) {
      stream.on("data", (text) => {
        said += text;
        const url = /http:\/\/127\.0\.0\.1:\d+/.exec(said)?.[0];
        if (url) resolve(url);
      });
    }
    server.on("close", () => reject(new Error(said)));
  });
}

test("a run on 64 cores with a large file, its record and both servers fit", { timeout: 120_000 }, async () => {
  const cwd = project({
    "w.ts": workflowText(`
      const groups = await ctx.parallelize([...Array(64).keys()], 64)
        .mapFiles((n) => ({ name: "g" + n, files: [], extraInfo: { bytes: n === 0 ? 40e6 : n } }))
        .runShell("head -c {{bytes}} /dev/zero > zeros")
        .count();
      return groups;`),
  });
  const { runId, result } = await ask(cwd, "run", "w.ts", "--master", "local[64]");
  expect(result).toBe(64);
  expect(JSON.stringify(await ask(cwd, "sql", "SELECT run_id FROM runs"))).toContain(runId);

  expect(await (await fetch(`${await serve(cwd, "ui")}/api/runs`)).text()).toContain(runId);
  const job = await fetch(`${await serve(cwd, "serve")}/scripts`, {
    method: "POST",
    body: "await ctx.parallelize([20, 22]).sum()",
  });
  expect(await job.json()).toMatchObject({ return: 42 });
});

test("workbooks and Parquet of every compression are read and written", { timeout: 120_000 }, async (context) => {
  const cwd = project({
    "w.ts": workflowText(`
      await ctx.parallelize([{ a: 1 }]).saveAsParquet("saved.parquet");
      const codecs = ["snappy", "gzip", "brotli", "zstd", "lz4"].map((codec) => "types-" + codec + ".parquet");
      const tables = [...[...codecs, "saved.parquet"].map((path) => ctx.parquetFile(path)), ctx.excelFile("book.xlsx")];
      return Promise.all(tables.map((table) => table.count()));`),
  });
  for (const script of ["write_parquet.py", "write_workbooks.py"]) python(context, cwd, script);
  expect((await ask(cwd, "run", "w.ts", "--master", "local[4]")).result).toEqual([3, 3, 3, 3, 3, 1, 3]);
});
