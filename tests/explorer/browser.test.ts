import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { needPrograms, repositoryRoot } from "../support/needs.ts";
import { project, rastroJson, startRastro } from "../support/product.ts";
import { checkAccessible, explore, panel } from "./browser.test-support.ts";

const slow = { timeout: 300_000 };
const patiently = { timeout: 60_000 };

test("a reader walks from a SciPhy tree back to its FASTA file", slow, async (context) => {
  needPrograms(context, "mafft", "readseq", "raxmlHPC");
  const [cwd, example] = [project(), join(repositoryRoot, "examples/sciphy")];
  const { page } = await explore(context, cwd);
  const fasta = join(example, "data/beta.faa");
  await rastroJson(["run", join(example, "workflow.ts"), "--param", `input=${fasta}`, "--param", 'models=["WAG"]'], {
    cwd,
  });
  const sequences = readFileSync(fasta, "utf8").split(">").length - 1;

  // The tree is dropped on the page under another name.
  const dataTransfer = await page.evaluateHandle(
    (text) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([text], "figure 2.txt"));
      return transfer;
    },
    readFileSync(join(cwd, "results/sciphy/beta/tree.nwk"), "utf8"),
  );
  await page.getByRole("link", { name: "sciphy" }).waitFor();
  await page.dispatchEvent("main", "drop", { dataTransfer });
  await page.getByText("build-tree.sh alignment.phy WAG").waitFor();
  await checkAccessible(page);

  await page.getByRole("link", { name: "See its lineage" }).click();
  await page.getByRole("img", { name: `A tree of ${sequences} tips` }).waitFor();
  const lineage = panel(page, "Lineage").locator("a.card");
  await expect
    .poll(() => lineage.locator(".small > :first-child").allTextContents(), patiently)
    .toEqual(["fasta", "rename", "align", "convert", "fit", "model", "tree"]);
  await checkAccessible(page);

  await lineage.nth(2).press("Enter");
  await page.getByRole("img", { name: new RegExp(`^${sequences} sequences, aligned`) }).waitFor();
  await lineage.filter({ hasText: "beta.faa" }).click();
  await panel(page, "Read from").getByText(fasta).waitFor();
  await page.reload();
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("link", { name: "Download", exact: true }).click(),
  ]);
  expect(readFileSync(await download.path(), "utf8")).toBe(readFileSync(fasta, "utf8"));

  await page.getByRole("link", { name: "History" }).click();
  await panel(page, "History through the steps").waitFor();
  await checkAccessible(page);
  await page.getByRole("link", { name: "Files", exact: true }).click();
  await page.getByRole("link", { name: "since rename" }).click();
  await panel(page, "beta/alignment.fasta").getByText("+>s1").waitFor();
  await checkAccessible(page);
});

const GATED = `import { defineWorkflow, FileGroup } from "rastro";
const page = '<script>document.title = "ran"</script>';
export default defineWorkflow({ name: "gated", async run(ctx) {
  await ctx.parallelize(["first", "second"], 1)
    .map((name) => FileGroup.of({ "page.html": page }, { name, extraInfo: { gate: process.cwd() + "/" + name } })).setName("plates")
    .persistFileGroupInGit()
    .runCommand(({ gate }) => ({ command: ["sh", "-c", 'until [ -s "$0" ]; do sleep 0.1; done; cat "$0" >&2; grep -q fine "$0"', gate] }))
    .setName("measure").count();
} });`;

test("a run advances without a reload, and its failure leads to the element and to stderr", slow, async (context) => {
  const cwd = project({ "gated.ts": GATED });
  const { page } = await explore(context, cwd);
  await page.getByText("No runs are recorded here yet").waitFor();
  await checkAccessible(page);
  await page.evaluate("window.neverReloaded = true");
  const run = startRastro(["run", "gated.ts"], { cwd });
  onTestFinished(() => void run.child.kill());

  await page.getByRole("link", { name: "gated" }).click();
  const measure = page.locator(".card", { hasText: "measure" });
  await measure.getByText("0 of 2, running").waitFor();
  writeFileSync(join(cwd, "first"), "fine");
  await measure.getByText("1 of 2, running").waitFor();
  writeFileSync(join(cwd, "second"), "<b>the lamp is off</b>");
  await page.locator(".heading").getByText("failed").waitFor();
  await page.getByRole("heading", { name: "measure: 1 of 2 failed" }).waitFor();
  await page.locator("pre", { hasText: "<b>the lamp is off</b>" }).waitFor();
  expect(await page.evaluate("window.neverReloaded")).toBe(true);
  await checkAccessible(page);

  await page.getByRole("link", { name: "Open the element it failed on" }).click();
  await panel(page, "page.html").getByText('<script>document.title = "ran"</script>').waitFor();
  expect(await page.title()).toBe("second · Rastro");
  await page.goBack();
  await measure.click();
  await panel(page, "Tasks").getByRole("link", { name: "second" }).click();
  await page.getByLabel("Search stderr").fill("LAMP");
  await panel(page, "stderr").locator("mark", { hasText: "lamp" }).waitFor();
  await checkAccessible(page);
  expect((await run.ended).status).toBe(1);
});

const SURVEY = `import { defineWorkflow, z } from "rastro";
export default defineWorkflow({ name: "survey", params: z.object({ least: z.number() }), run: (ctx, { least }) =>
  ctx.csvFile("birds.csv").setName("birds")
    .filter(({ mass }) => Number(mass) >= least).setName("heavy")
    .map(({ island }) => [island, 1] as const).ignoreIt()
    .reduceByKey((a, b) => a + b).setName("islands").collect() });`;

test("a reader compares two runs, sorts and filters a step, opens a fold and runs a query", slow, async (context) => {
  const birds = Array.from({ length: 60 }, (_, at) => `${at % 3 === 0 ? "north" : "south"},${5 * at}\n`);
  const cwd = project({ "survey.ts": SURVEY, "birds.csv": `island,mass\n${birds.join("")}` });
  const { page, url } = await explore(context, cwd);
  const { runId: before } = await rastroJson(["run", "survey.ts", "--param", "least=0"], { cwd });
  const { runId: after } = await rastroJson(["run", "survey.ts", "--param", "least=150"], { cwd });

  for (const id of [after, before]) await page.getByLabel(`Compare run ${id}`).check();
  await checkAccessible(page);
  await page.getByRole("link", { name: "Compare the two" }).click();
  await page.getByText("The runs part at “heavy”.").waitFor();
  await page
    .getByRole("row", { name: /^heavy/ })
    .getByText('parameter "least": 0 → 150')
    .waitFor();
  await checkAccessible(page);

  await page.goto(`${url}step/?run=${after}&step=1`);
  const masses = () => panel(page, "Elements").locator("td.number").allTextContents();
  await page.getByLabel("Field to filter").selectOption({ label: "mass" });
  await page.getByLabel("Comparison").selectOption("<");
  await page.getByLabel("Value to filter by").fill("20");
  await page.keyboard.press("Enter");
  await expect.poll(masses, patiently).toEqual(["0", "5", "10", "15"]);
  await page.getByRole("button", { name: "mass", exact: true }).click();
  await page.locator("[aria-sort=ascending] button").click();
  await page.reload();
  await expect.poll(masses, patiently).toEqual(["15", "10", "5", "0"]);
  await page.getByRole("img", { name: "Histogram of mass" }).waitFor();
  await checkAccessible(page);

  await page.getByRole("link", { name: "SQL" }).click();
  await panel(page, "Tables").getByText("islands").waitFor();
  await page.getByLabel("Query").fill("SELECT _element, key, value FROM islands ORDER BY key");
  await page.keyboard.press("Control+Enter");
  await expect
    .poll(() => panel(page, "2 rows").locator("td:not(:first-child)").allTextContents(), patiently)
    .toEqual(["north", "10", "south", "20"]);
  await checkAccessible(page);

  await page.getByRole("row", { name: "north" }).getByRole("link").click();
  await page.getByRole("link", { name: /^birds folded 10 elements/ }).click();
  await expect.poll(masses, patiently).toEqual(Array.from({ length: 10 }, (_, at) => String(150 + 15 * at)));
  await page.getByRole("row", { name: "birds.csv:32" }).getByRole("link").click();
  await page.getByRole("button", { name: /^Show the parents of north → 10/ }).press("Enter");
  await page.getByRole("link", { name: /^heavy folded 10 elements/ }).waitFor();
});
