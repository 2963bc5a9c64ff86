import { expect, onTestFinished, test } from "vitest";
import { project, rastroJson, startRastro } from "../support/product.ts";
import { checkAccessible, explore, panel } from "./browser.test-support.ts";

const slow = { timeout: 300_000 };
const patiently = { timeout: 60_000 };

const BRANCHES = `import { defineWorkflow, FileGroup } from "rastro";
export default defineWorkflow({ name: "branches", async run(ctx) {
  const files = Object.fromEntries(Array.from({ length: 70 }, (_, at) => [(100 + at) + ".txt", "file " + at]));
  await ctx.parallelize([await FileGroup.of(files, { name: "many" })]).persistFileGroupInGit().setName("plates").count();
  const source = ctx.parallelize([1], 1).setName("group");
  const ends = [..."abcd"].map((branch) => [..."abcdefghij"].reduce(
    (last, stage) => last.map((n) => n).setName("tumour_sample_nanopore_recalibrate_base_quality_" + branch + stage), source));
  let all = ends.reduce((a, b) => a.union(b));
  for (let round = 0; round < 20; round++) all = all.map((n) => n + 1).setName("estimate");
  await all.count();
} });`;

test(
  "a reader signs in, reads a wide run on a tablet, and is told when a reply or a download fails",
  slow,
  async (context) => {
    const cwd = project({ "branches.ts": BRANCHES });
    const { page, url, problems, printed } = await explore(context, cwd, ["--token", "a+b"]);
    expect(printed).toContain(`${url}?token=a%2Bb`);
    const { runId } = await rastroJson(["run", "branches.ts"], { cwd });
    await page.goto(`${url}run/?id=latest`);
    await checkAccessible(page);
    await page.getByLabel("Token").fill("a+b");
    await page.keyboard.press("Enter");
    await page.waitForURL(`${url}run/?id=${runId}`);

    const graph = panel(page, "Graph");
    await graph.getByText("20 rounds").waitFor();
    await checkAccessible(page);
    await page.setViewportSize({ width: 820, height: 800 });
    const overflows = (all: Element[]) => all.filter((each) => each.scrollWidth > each.clientWidth).length;
    await expect.poll(() => graph.locator(".frame, .card strong").evaluateAll(overflows), patiently).toBe(0);
    expect(await graph.locator(".card", { hasText: "tumour_sample_nanopore_recalibrate_base_quality_" }).count()).toBe(
      40,
    );
    await page.getByLabel("Search steps").fill("quality_d");
    await page.getByRole("button", { name: "Step", exact: true }).click();
    await page.locator("[aria-sort=ascending] button").click();
    await expect
      .poll(() => panel(page, "Steps").locator("tbody a").allTextContents(), patiently)
      .toEqual([..."jihgfedcba"].map((stage) => `tumour_sample_nanopore_recalibrate_base_quality_d${stage}`));

    const graphviz = page.getByRole("link", { name: "Graphviz" });
    await page.getByText("Export", { exact: true }).click();
    await page.keyboard.press("Escape");
    await graphviz.waitFor({ state: "hidden" });
    await page.route("**/api/export?*", (route) => route.fulfill({ status: 502, body: "<h1>Bad gateway" }), {
      times: 1,
    });
    await page.getByText("Export", { exact: true }).click();
    await graphviz.click();
    await page.getByText("The server answered with status 502.").waitFor();
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      page.getByRole("button", { name: "Try again" }).click(),
    ]);
    expect(download.suggestedFilename()).toBe(`${runId}.dot`);

    await page.route("**/api/sql-tables?*", (route) => route.fulfill({ body: '[{"name":' }), { times: 1 });
    await page.getByRole("link", { name: "SQL" }).click();
    await page.getByText("The reply was cut short.").waitFor();
    await page.getByRole("button", { name: "Try again" }).click();
    await page.getByLabel("Query").fill("SELECT value FROM ");
    await page.getByRole("button", { name: '"group"' }).click();
    await page.keyboard.press("Control+Enter");
    await panel(page, "1 row").waitFor();
    expect(page.url()).toContain(`run=${runId}&q=SELECT+value+FROM+%22group%22`);

    await page.goto(`${url}files/?path=plates/many`);
    await page.getByRole("link", { name: "160.txt" }).click();
    const { y = -1 } = (await page.getByText("file 60", { exact: true }).boundingBox()) ?? {};
    expect(y > 0 && y < 800).toBe(true);
    expect(problems.splice(0).filter((problem) => !/status of (401|502)/.test(problem))).toEqual([]);
  },
);

const ENDLESS = `import { defineWorkflow, FileGroup } from "rastro";
export default defineWorkflow({ name: "endless", run: async (ctx) => ctx.parallelize([await FileGroup.of({}, { name: "a" })], 1)
  .runCommand(["sleep", "600"]).setName("wait").count() });`;

test("killed and cancelled work has one status on the page and in SQL, and no made-up end", slow, async (context) => {
  const cwd = project({ "endless.ts": ENDLESS });
  const { page, url } = await explore(context, cwd);
  const ask = async (question: string) => (await page.request.get(`${url}api/${question}&run=latest`)).json();
  for (const [signal, status] of [
    ["SIGINT", "cancelled"],
    ["SIGKILL", "crashed"],
  ] as const) {
    const run = startRastro(["run", "endless.ts"], { cwd });
    onTestFinished(() => void run.child.kill());
    await expect
      .poll(() => ask("tasks?step=wait"), { ...patiently, interval: 200 })
      .toMatchObject({ tasks: [{ status: "running" }] });
    run.child.kill(signal);
    await run.ended;
    const query = "SELECT status FROM tasks WHERE step = 'wait' ORDER BY started_at DESC LIMIT 1";
    expect(await ask("run?")).toMatchObject({ status, actions: [{ status }] });
    expect(await ask("tasks?step=wait")).toMatchObject({ tasks: [{ status }] });
    expect(await ask(`sql?query=${query}`)).toMatchObject({ rows: [[status]] });
    expect(await ask("progress?")).toMatchObject({ failed: [] });
  }
  await page.goto(`${url}run/`);
  await page.getByText("A dashed bar has no recorded end").waitFor();
  await panel(page, "Actions").getByText("end unknown").waitFor();
});
