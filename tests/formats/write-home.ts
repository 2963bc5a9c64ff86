/**
 * usage: node --import tsx tests/formats/write-home.ts NAME
 * Writes tests/formats/homes/NAME.tar.gz with the `rastro` on PATH. Run it once for each new stored format.
 */
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { create } from "tar";

const cwd = mkdtempSync(join(tmpdir(), "lab-"));
// The larger file then goes to Git LFS.
const options = { cwd, env: { PATH: process.env.PATH, RASTRO_LFS_THRESHOLD: "5000" } };
const rastro = (...args: string[]) => JSON.parse(execFileSync("rastro", [...args, "--json"], options).toString());

const { inputs } = await import("./survey.fixture.ts");
const source = readFileSync(join(import.meta.dirname, "survey.fixture.ts"), "utf8");
const files = { ...inputs, "later.ts": source, "survey.ts": 'export { survey as default } from "./later.ts";' };
for (const [path, text] of Object.entries(files)) {
  mkdirSync(dirname(join(cwd, path)), { recursive: true });
  writeFileSync(join(cwd, path), text, { mode: path.endsWith(".sh") ? 0o755 : 0o644 });
}

const { runId } = rastro("run", "survey.ts", "--master", "local[1]");
rastro("annotate", runId, "centre=harbour");
rastro("run", "survey.ts", "--master", "local[1]", "--param", "least=49", "--resume");
rastro("run", "later.ts", "--param", `from=${runId}`);

await serving(["run", "later.ts", "--watch", "inbox", "--watch-settle", "0"], "stderr", /failed in/, async () => {});
await servingJobs(".rastro", async (post) => {
  await post("/binaries/later", source);
  await post("/data/note", "kept");
  await post("/jobs?appName=later&classPath=default&sync=true", `from = ${runId}`);
});

const { HOME } = await import("./edited.fixture.ts");
await servingJobs(HOME, async (post) => {
  await post("/binaries/edited", readFileSync(join(import.meta.dirname, "edited.fixture.ts"), "utf8"));
  await post("/jobs?appName=edited&classPath=default&sync=true", "words = one three two");
});

const file = join(import.meta.dirname, "homes", `${process.argv[2]}.tar.gz`);
mkdirSync(dirname(file), { recursive: true });
await create({ cwd, file, gzip: true, portable: true }, [".rastro", HOME, "counts.csv"]);
rmSync(cwd, { recursive: true });

function servingJobs(home: string, use: (post: (path: string, body: string) => Promise<void>) => Promise<void>) {
  return serving(["serve", "--port", "0", "--home", home], "stdout", /http:\S+\d/, (url) =>
    use(async (path, body) => {
      const headers = { "content-type": "application/octet-stream" };
      const response = await fetch(url + path, { method: "POST", body, headers });
      if (!response.ok) throw new Error(`${path}: ${await response.text()}`);
    }),
  );
}

async function serving(
  args: string[],
  stream: "stdout" | "stderr",
  ready: RegExp,
  use: (found: string) => Promise<void>,
) {
  const child = spawn("rastro", args, options);
  const ended = once(child, "exit");
  let printed = "";
  await use(
    await new Promise((found) =>
      child[stream].on("data", (text) => {
        printed += text;
        if (ready.test(printed)) found(ready.exec(printed)?.[0] ?? "");
      }),
    ),
  );
  child.kill();
  await ended;
}
