import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Browser, Page } from "playwright-core";
import { afterAll, expect, onTestFinished, type TestContext } from "vitest";
import { launchChromium } from "../../bench/measure/browser.ts";
import { needPrograms, repositoryRoot } from "../support/needs.ts";
import { startRastro } from "../support/product.ts";

const PATIENCE_MS = 60_000;

let launching: Promise<Browser> | undefined;
afterAll(async () => (await launching)?.close());

/** Starts `rastro ui` in a folder and opens it. The test fails if the page logs an error or asks another host. */
export async function explore(context: TestContext, cwd: string, options: string[] = []) {
  needPrograms(context, "chromium");
  if (!existsSync(join(repositoryRoot, "dist/web/index.html"))) {
    if (process.env.CI) throw new Error("CI has not built the pages.");
    context.skip("needs the pages: run npm run build:web");
  }
  const server = startRastro(["ui", "--port", "0", ...options], { cwd });
  onTestFinished(async () => {
    server.child.kill();
    expect(await server.ended).toMatchObject({ status: 0, stderr: "" });
  });
  launching ??= launchChromium();
  const page = await (await launching).newPage({ viewport: { width: 1280, height: 800 } });
  page.setDefaultTimeout(PATIENCE_MS);
  await expect.poll(() => server.output.stdout, { timeout: PATIENCE_MS }).toMatch(/http:\/\/127\.0\.0\.1:\d+\/ /);
  const url = /http\S+/.exec(server.output.stdout)?.[0] ?? "";
  const problems: string[] = [];
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("request", (request) => request.url().startsWith(url) || problems.push(`asked ${request.url()}`));
  onTestFinished(async () => {
    await page.close();
    expect(problems).toEqual([]);
  });
  await page.goto(url);
  return { page, url, problems, printed: server.output.stdout };
}

export function panel(page: Page, title: string) {
  return page.locator("section").filter({ has: page.getByRole("heading", { name: title, exact: true }) });
}

/** Axe finds nothing serious in light or dark, no text is under 11 pixels, and the page is no wider than a tablet. */
export async function checkAccessible(page: Page) {
  await page.locator(".loading").first().waitFor({ state: "detached" });
  if (!(await page.evaluate("'axe' in window"))) {
    await page.evaluate(readFileSync(join(repositoryRoot, "node_modules/axe-core/axe.min.js"), "utf8"));
  }
  for (const [colorScheme, width] of [
    ["dark", 768],
    ["light", 1280],
  ] as const) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 800 });
    const findings =
      await page.evaluate(`axe.run({ resultTypes: ["violations"], preload: false }).then(({ violations }) => violations
      .filter(({ impact }) => impact === "serious" || impact === "critical")
      .map(({ id, nodes }) => id + ": " + nodes[0].html + " " + nodes[0].failureSummary))`);
    expect(findings, `${page.url()} in ${colorScheme}`).toEqual([]);
    expect(await page.evaluate("document.documentElement.scrollWidth"), page.url()).toBeLessThanOrEqual(width);
    const smallest = await page.evaluate(`Math.min(...[...document.querySelectorAll("main *")]
      .filter((each) => each.textContent).map((each) => parseFloat(getComputedStyle(each).fontSize)))`);
    expect(smallest, page.url()).toBeGreaterThanOrEqual(11);
  }
}
