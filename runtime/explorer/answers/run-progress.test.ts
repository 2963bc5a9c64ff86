import { expect, test } from "vitest";
import { failureOf, laboratory } from "../../context/context.test-support.ts";
import { FileGroup } from "../../index.ts";
import { Pace } from "../../model/pace.ts";
import { browser } from "./browsing.test-support.ts";
import { logPage, pageOfLog } from "./log-page.ts";
import { runProgress } from "./run-progress.ts";
import type { Task } from "./run-tasks.ts";
import { taskPage, taskView } from "./tasks.ts";
import { criticalPath } from "./timeline.ts";

const patiently = { timeout: 30_000, interval: 300 };
const latest = { run: "latest", unfolded: false };

test("loop rounds and chains of unnamed steps fold, a helper's steps do not, and no edge is lost", async () => {
  const lab = laboratory();
  await lab.run(async (ctx) => {
    const base = ctx.parallelize([1], 1).setName("base");
    let ranks = base
      .map((n) => n)
      .filter((n) => n > 0)
      .map((n) => n);
    for (let round = 0; round < 5; round++)
      ranks = ranks
        .union(base)
        .map((n) => n + 1)
        .setName("estimate");
    const helper = (input: typeof ranks) => input.filter((n) => n > 0);
    const first = helper(ranks)
      .map((n) => n)
      .setName("first");
    const second = helper(first)
      .map((n) => n)
      .setName("second");
    await helper(second).count();
  });
  const { ask } = await browser(lab.home);
  const { graph, rows } = await runProgress(ask(), latest);
  expect(
    graph.nodes.map(({ kind, line, times }) => [kind, line.name.replace(/-\d+/, ""), times ?? line.elements].join(" ")),
  ).toEqual([
    "step base 1",
    "records map, filter, map 1",
    "loop estimate 5",
    ...["filter", "first", "filter", "second", "filter"].map((name) => `step ${name} 6`),
  ]);
  expect(graph.edges.map(({ from, to }) => `${from}-${to}`).slice(0, 4)).toEqual(["1-2", "2-5", "1-5", "5-15"]);
  expect(rows.find(({ name }) => name === "estimate")).toMatchObject({ elements: 20, members: { length: 5 } });
  expect((await runProgress(ask(), { ...latest, unfolded: true })).graph.nodes).toHaveLength(19);
});

test("failures are counted by input, with the input, the task and the end of stderr, while the run goes on", async () => {
  const lab = laboratory();
  const script = `case $(cat) in
    1 | 3) seq 50 >&2; printf '10%%\\r\\033[31mno lamp\\033[0m\\n' >&2; exit 3 ;;
    2) [ -e "$0.tried" ] || { touch "$0.tried"; exit 1; } ;;
    4) seq 30000 >&2; until [ -e "$0" ]; do sleep 0.05; done ;;
  esac`;
  const groups = await Promise.all(
    [0, 1, 2, 3, 4].map((n) => FileGroup.of({ "in.txt": `${n}` }, { name: `plate ${n}` })),
  );
  const options = { stdin: "in.txt", stdout: "out.txt", retries: 1, memory: "100M" };
  const ended = lab.run(
    (ctx) =>
      failureOf(
        ctx
          .parallelize(groups, 1)
          .runCommand(["sh", "-c", script, lab.path("gate")], options)
          .setName("measure")
          .count(),
      ),
    { keepGoing: true },
  );
  const progress = async () => runProgress((await browser(lab.home)).ask(), latest);
  const failed = {
    step: "measure",
    count: 2,
    failures: [1, 3].map((n) => ({
      input: `plate ${n}`,
      task: expect.any(String),
      reason: expect.stringMatching(/status 3(\n.*rastro checkout.*)?$/),
      output: { stream: "stderr", text: expect.stringMatching(/^40\n.*50\nno lamp$/s) },
    })),
  };
  const live = { rows: [{}, { status: "running", expected: 5, tasks: { total: 5, running: 1 } }], failed: [failed] };
  const middleOfLog = async () => {
    const [browsing, step] = [(await browser(lab.home)).ask(), { run: "latest", step: "measure" }];
    const { tasks } = await taskPage(browsing.readers, { ...step, search: "running", offset: 0, limit: 1 });
    return logPage(browsing, { ...step, id: tasks[0].id, stream: "stderr", search: "15000", limit: 9 });
  };
  try {
    await expect.poll(progress, patiently).toMatchObject(live);
    await expect.poll(middleOfLog, patiently).toMatchObject({ lines: [{ number: 15_000 }], total: 30_000 });
  } finally {
    lab.write("gate", "");
  }
  await ended;
  expect(await progress()).toMatchObject({
    rows: [{}, { status: "failed", tasks: { total: 5, failed: 2 }, requestedBytes: expect.any(Number) }],
    failed: [failed],
  });

  const { readers } = (await browser(lab.home)).ask();
  const step = { run: "latest", step: "measure" };
  const { tasks } = await taskPage(readers, { ...step, search: "PLATE 0", offset: 0, limit: 9 });
  const { task, redirected } = await taskView(readers, { ...step, id: tasks[0].id });
  expect(redirected).toEqual({ stdin: task.input, stdout: task.output });
});

test("a function's failure names its input, also in a run that was then cancelled", async () => {
  const lab = laboratory();
  const stop = new AbortController();
  const check = () => Promise.reject(new RangeError("too few"));
  await lab.run(
    async (ctx) => {
      await failureOf(ctx.parallelize([1], 1).map(check).setName("check").count());
      stop.abort();
    },
    { signal: stop.signal, keepGoing: true },
  );
  expect((await runProgress((await browser(lab.home)).ask(), latest)).failed).toMatchObject([
    { step: "check", count: 1, failures: [{ input: "1", reason: "RangeError: too few", task: expect.any(String) }] },
  ]);
});

test("a piped program's failure leads to its task, once", async () => {
  const lab = laboratory();
  await lab.run((ctx) => failureOf(ctx.parallelize([1], 1).pipe(["false"]).setName("piped").count()));
  expect((await runProgress((await browser(lab.home)).ask(), latest)).failed).toMatchObject([
    { step: "piped", count: 1, failures: [{ reason: expect.stringContaining("status 1"), task: expect.any(String) }] },
  ]);
});

test("the critical path follows the input that each task waited for, through a shared pass and the script", () => {
  const at = (ms: number) => new Date(ms * 1000).toJSON();
  const task = (step: number, id: string, from: number, to: number, program?: Partial<Task>): Task => ({
    ...{ runId: "r", step, id, partition: 0, attempt: 1, status: "succeeded", host: "h" },
    ...{ startedAt: at(from), endedAt: at(to), ...(program && { group: id, ...program }) },
  });
  const tasks = [
    task(1, "read", 0, 1),
    task(2, "idle", 1, 13),
    task(3, "quick", 1, 2, { output: "q" }),
    task(3, "slow", 1, 9, { output: "s" }),
    task(4, "after quick", 10, 13, { input: "q" }),
    task(4, "after slow", 9, 10, { input: "s" }),
    task(5, "later action", 14, 15),
  ];
  const steps = new Map([[], [1], [2], [3], []].map((parents, id) => [id + 1, { parents, aligned: true }]));
  const path = criticalPath(steps, tasks, [{ endedAt: at(13) }]);
  expect([...path.keys()].map(({ id }) => id).reverse()).toEqual(["read", "quick", "after quick", "later action"]);
});

test("a log opens at its end, and is searched and paged as a terminal would show it", async () => {
  const log = `${Array.from({ length: 30 }, (_, at) => `\x1b[1mré${at}\x1b[0m\r\n`).join("")}1%\r2%`;
  const pieces = log.match(/.{1,7}/gs) ?? [];
  const page = (search: string, offset?: number) => pageOfLog(pieces, { search, offset, limit: 2 }, new Pace());
  expect(await page("")).toEqual({
    lines: [
      { number: 30, text: "ré29" },
      { number: 31, text: "2%" },
    ],
    ...{ offset: 29, matching: 31, total: 31 },
  });
  expect(await page("RÉ2", 1)).toMatchObject({ lines: [{ number: 21 }, { number: 22 }], matching: 11 });
});
