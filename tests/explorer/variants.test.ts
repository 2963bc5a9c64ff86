import { execFileSync } from "node:child_process";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, type TestContext, test } from "vitest";
import { newKeyspace, onCassandra, skipCassandra } from "../support/cassandra.ts";
import { needPrograms, repositoryRoot } from "../support/needs.ts";
import { project, rastroJson } from "../support/product.ts";
import { checkAccessible, explore, panel } from "./browser.test-support.ts";

const slow = { timeout: 300_000 };
const NAME = "a reader walks from the variants figure to a line of the sheet, and to the version of bwa";

test(`${NAME}, on SQLite`, slow, (context) => walk(context, [], checkAccessible));

test.skipIf(skipCassandra)(onCassandra(`${NAME}, on Cassandra`), slow, (context) => {
  const { store, drop } = newKeyspace();
  onTestFinished(drop, 120_000);
  return walk(context, ["--store", store]);
});

async function walk(context: TestContext, options: string[], check?: typeof checkAccessible) {
  needPrograms(context, "bwa", "samtools", "bcftools", "python3", "dpkg-query");
  const cwd = project();
  cpSync(join(repositoryRoot, "examples/variants"), cwd, { recursive: true });
  const { page } = await explore(context, cwd, options);
  await rastroJson(["run", "workflow.ts", ...options], { cwd });

  await page.getByRole("link", { name: "variants" }).click();
  const figure = panel(page, "Published and saved files").getByRole("row", { name: /quals\.svg/ });
  await figure.getByText("current").waitFor();
  await check?.(page);
  await figure.getByRole("link").click();
  const made = panel(page, "Made by the step “plot”");
  await made.getByText("minQual = 30").waitFor();
  await made.getByRole("link", { name: "B_L2_R1.fq.gz" }).waitFor();
  await check?.(page);

  await made.getByRole("link", { name: "See its lineage" }).click();
  await page.getByRole("img", { name: /quals\.svg$/ }).waitFor();
  await panel(page, "Lineage").getByRole("link", { name: "plot.py" }).waitFor();
  await check?.(page);
  await panel(page, "Sources").getByRole("link", { name: "samples.csv:5" }).click();
  await page.getByRole("heading", { name: /^sample: B, lane: L2/ }).waitFor();
  await panel(page, "Read from").getByText(join(cwd, "samples.csv")).waitFor();

  await panel(page, "Lineage")
    .getByRole("link", { name: /^align B\. ?L2/ })
    .click();
  await page.getByRole("link", { name: "Task and logs" }).click();
  const version = execFileSync("dpkg-query", ["-Wf", "$" + "{Version}", "bwa"], { encoding: "utf8" });
  const bwa = panel(page, "Software").getByRole("row", { name: /^bwa / });
  expect(version).toContain(await bwa.locator("td").nth(1).textContent());
  await panel(page, "stderr").getByText("[main] Version:").waitFor();
  await check?.(page);

  await page.getByRole("link", { name: "variants", exact: true }).click();
  await page.getByRole("link", { name: "Software and methods" }).click();
  await bwa.getByText("index, align").waitFor();
  await check?.(page);
}
