import { copyFileSync, existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { project, rastroJson, startRastro } from "../../tests/support/product.ts";

const workflow = join(import.meta.dirname, "workflow.ts");
const data = join(import.meta.dirname, "data");
const lines = (...path) =>
  readFileSync(join(...path), "utf8")
    .trim()
    .split(/\r?\n/);

test("each payment gets its type, or goes to the error file with a message that traces to its line", async () => {
  const cwd = project();
  const { result } = await rastroJson(["run", workflow], { cwd });
  expect(result).toEqual({
    types: { Visa: 5, Mastercard: 3, AMEX: 1, Discover: 2, "Diners Club": 1, JCB: 2, Other: 2 },
    errors: 4,
  });
  expect(lines(cwd, "out/data/typed.csv").slice(0, 2)).toEqual([
    "trip,payment_type,fare,credit_card,credit_card_type",
    "1,CRD,14.50,4000000000000001,Visa",
  ]);
  expect(lines(cwd, "out/data/errors.csv").map((line) => line.replace(/,.*,/, ": "))).toEqual([
    "trip: error",
    "3: The card number is missing",
    "8: The card number is missing",
    "16: The card number is missing",
    "17: The card number is not all digits",
  ]);
  const [bad] = await rastroJson(["elements", "latest", "rejected", "--where", "trip=17"], { cwd });
  const { elements } = await rastroJson(["trace", bad.id], { cwd });
  expect(elements.map(({ source }) => source)).toEqual([{ path: join(data, "tuesday.csv"), line: 6 }]);
});

test("a preview with other prefixes shows the first records, and saves nothing", async () => {
  const cwd = project();
  const prefixes = 'prefixes={"Four":["4"],"Forty":["40"],"MC":["51"]}';
  const { preview } = await rastroJson(["run", workflow, "--preview", "4", "--param", prefixes], { cwd });
  const output = (step) => preview.find((each) => each.step === step).output.map(({ value }) => value);
  expect(output("typed").map((each) => each.credit_card_type)).toEqual(["Forty", "MC"]);
  expect(output("rejected").map((each) => each.error)).toEqual([
    "The card number is missing",
    "No card type has this prefix",
  ]);
  expect(existsSync(join(cwd, "out"))).toBe(false);
});

test("under --watch each file gets its own output", async () => {
  const cwd = project();
  mkdirSync(join(cwd, "inbox"));
  const { child, output, ended } = startRastro(["run", workflow, "--watch", "inbox", "--watch-settle", "0.1"], { cwd });
  try {
    for (const name of ["monday.csv", "tuesday.csv"]) copyFileSync(join(data, name), join(cwd, "inbox", name));
    await vi.waitFor(() => expect(output.stderr.match(/succeeded in/g)).toHaveLength(2), 60_000);
  } finally {
    child.kill("SIGINT");
    await ended;
  }
  expect(lines(cwd, "out/monday.csv/typed.csv")).toHaveLength(11);
  expect(lines(cwd, "out/tuesday.csv/typed.csv")).toHaveLength(7);
});
