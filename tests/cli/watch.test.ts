import { closeSync, existsSync, openSync, readFileSync, renameSync, rmSync, writeFileSync, writeSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { project, rastroJson, startRastro } from "../support/product.ts";
import { workflowText } from "./workflow-text.ts";

const workflow = workflowText(
  `const lines = ctx.textFile(params.source);
  const text = (await lines.collect()).join();
  if (text === "bad") throw new Error("a bad file");
  if (text === "slow" && existsSync("hold")) { console.error("holding"); await new Promise((done) => setTimeout(done, 100_000)); }
  await lines.saveAsTextFile(params.source + ".copy.txt");
  appendFileSync("done", text + "\\n");`,
  {
    params: 'source: z.string().default("inbox"), top: z.number().default(1)',
    top: 'import { appendFileSync, existsSync } from "node:fs";',
  },
);

function watch(cwd, ...args) {
  const { child, output, ended } = startRastro(["run", "w.ts", "--json", "--watch-settle", "0.1", "--watch", ...args], {
    cwd,
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  const until = (text) => vi.waitFor(() => expect(output.stderr).toMatch(text), 60_000);
  return {
    until,
    finished: (name) => until(new RegExp(`New file: .*/${name}\\n[^]*(succeeded|failed) in`)),
    stop(signal) {
      child.kill(signal);
      return ended;
    },
  };
}

const done = (cwd) => readFileSync(join(cwd, "done"), "utf8").trim().split("\n");
const outcomes = ({ stdout }) => JSON.parse(stdout).runs.map(({ path, status }) => `${basename(path)} ${status}`);

test("each settled file is one run, a failed file does not stop the watch, and a restart repeats none", async () => {
  const cwd = project({
    ...{ "w.ts": workflow, "inbox/a.txt": "one", "inbox/b.txt": "bad", "inbox/c.txt": "one" },
    ...{ "inbox/.hidden": "hidden", "inbox/d.txt.part": "renamed", "inbox/deeper/e.txt": "deep" },
  });
  const first = watch(cwd);
  await first.finished("c.txt");
  renameSync(join(cwd, "inbox/d.txt.part"), join(cwd, "inbox/d.txt"));
  await first.finished("d.txt");
  const ended = await first.stop("SIGINT");
  expect(ended.status).toBe(130);
  expect(outcomes(ended)).toEqual(["a.txt succeeded", "b.txt failed", "c.txt succeeded", "d.txt succeeded"]);
  expect(ended.stderr).toContain("a bad file");

  writeFileSync(join(cwd, "inbox/a.txt"), "one");
  writeFileSync(join(cwd, "inbox/d.txt"), "changed");
  const second = watch(cwd, "inbox", "--watch-param", "source");
  await second.finished("d.txt");
  await second.until(/b\.txt failed earlier/);
  writeFileSync(join(cwd, "inbox/b.txt"), "mended");
  await second.finished("b.txt");
  expect(outcomes(await second.stop("SIGTERM"))).toEqual(["d.txt succeeded", "b.txt succeeded"]);
  expect(done(cwd)).toEqual(["one", "one", "renamed", "changed", "mended"]);
});

test("after a kill, the file that was under way runs again and the finished one does not", async () => {
  const cwd = project({ "w.ts": workflow, hold: "", "inbox/a.txt": "quick", "inbox/b.txt": "slow" });
  const first = watch(cwd);
  await first.until(/holding/);
  await first.stop("SIGKILL");
  rmSync(join(cwd, "hold"));
  const second = watch(cwd);
  await second.finished("b.txt");
  expect(outcomes(await second.stop("SIGINT"))).toEqual(["b.txt succeeded"]);
  expect(done(cwd)).toEqual(["quick", "slow"]);
});

test.skipIf(!existsSync("/proc/self/fd"))(
  "a file waits while its writer has it open, however long that pauses",
  async () => {
    const cwd = project({ "w.ts": workflow, "inbox/b.txt": "whole" });
    const writer = openSync(join(cwd, "inbox/a.txt"), "w");
    writeSync(writer, "first half");
    const watching = watch(cwd, "inbox/?.txt");
    await watching.finished("b.txt");
    writeSync(writer, " and second");
    closeSync(writer);
    await watching.finished("a.txt");
    await watching.stop("SIGINT");
    expect(done(cwd)).toEqual(["whole", "first half and second"]);
  },
);

test.for([
  [["--watch", "absent"], /absent cannot be watched/],
  [["--watch", "inbox", "--watch-param", "sauce"], /no parameter "sauce"/],
  [["--watch", "inbox", "--param", "top=x"], /top: /],
  [["--watch", "--param", "source=inbox/a.txt"], /--watch-param/],
])("%s is refused before any file runs", async ([args, message]) => {
  const cwd = project({ "w.ts": workflow, "inbox/a.txt": "one" });
  expect((await rastroJson(["run", "w.ts", ...args], { cwd, status: 2 })).error.message).toMatch(message);
});
