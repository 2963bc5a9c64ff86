import { expect, test } from "vitest";
import { project, rastro, rastroJson } from "../support/product.ts";
import { workflowText } from "./workflow-text.ts";

const params = `
  input: z.string().describe("What to read"), top: z.int().describe("How many").default(10), exact: z.boolean().optional(),
  sizes: z.array(z.number()).default([]), labels: z.array(z.string()).optional(), mode: z.enum(["fast", "slow"]).default("fast"),
  token: secret(z.string()).default("built-in-token")`;
const files = {
  "w.ts": workflowText("return params;", { params }),
  "p.yaml": "input: from-file\ntop: 3\nmode: slow\n",
};
const given = (...texts) => texts.flatMap((text) => ["--param", text]);

test("values take the schema's types, a repeated name fills a list, and --param wins over --params", async () => {
  const args = given("input=007=x", "exact=false", "sizes=1,2.5", "labels=a,b", "labels=c", "top=4", "top=5");
  const { result } = await rastroJson(["run", "w.ts", "--params", "p.yaml", ...args], { cwd: project(files) });
  expect(result).toEqual({
    input: "007=x",
    top: 5,
    exact: false,
    sizes: [1, 2.5],
    labels: ["a,b", "c"],
    mode: "slow",
    token: "[secret]",
  });
});

test.for([
  [given("input=a", "top=many"), /top: it cannot be read as a number/],
  [given("top=1"), /input: it is required/],
  [given("inptu=a"), /no parameter "inptu"\. It has: input, top, exact/],
  [given("input"), /--param name=value/],
  [["--params", "absent.json"], /absent\.json/],
])("%s gives a short error and status 2, and the run is recorded as failed", async ([args, message]) => {
  const cwd = project(files);
  const { status, stdout, stderr } = await rastro(["run", "w.ts", ...args], { cwd });
  expect({ status, stdout }).toEqual({ status: 2, stdout: "" });
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect(await rastroJson(["runs"], { cwd })).toMatchObject([{ name: "trial", status: "failed" }]);
});

test("--help after a file lists its parameters, and records no run", async () => {
  const cwd = project(files);
  const { status, stdout } = await rastro(["run", "w.ts", "--help"], { cwd });
  expect(status).toBe(0);
  expect(stdout).toMatch(/input=<string> +\(required\)\n +What to read/);
  expect(stdout).toMatch(/top=<integer> +\(default: 10\)\n +How many/);
  expect(stdout).toMatch(/sizes=<list of number>.*\n.*labels.*optional.*\n.*mode=<fast\|slow>/);
  expect(stdout).toContain("--keep-going");
  expect(stdout).not.toContain("built-in-token");
  expect(await rastroJson(["runs"], { cwd })).toEqual([]);
});

const typed = workflowText("return params;", {
  params: `day: z.coerce.date().optional(), on: z.coerce.boolean().optional(), n: z.coerce.number().optional(),
    big: z.bigint().optional(), span: z.object({ from: z.date(), to: z.array(z.date()).optional() }).optional(),
    id: z.union([z.number(), z.string()]).optional()`,
});

test("a file's values are read as those of --param are", async () => {
  const values = { day: "01.03.2024", on: "false", big: 5, span: { from: "2024-03-02", to: ["3 Mar 2024"] }, id: "5" };
  const cwd = project({ "w.ts": typed, "p.json": JSON.stringify(values) });
  const day = (n) => `2024-03-0${n}T00:00:00.000Z`;
  const { result } = await rastroJson(["run", "w.ts", "--params", "p.json"], { cwd });
  expect(result).toEqual({ day: day(1), on: false, big: "5", span: { from: day(2), to: [day(3)] }, id: "5" });
});

test.for([
  ["day=01/03/2024", "day: it cannot be read as a date"],
  ["on=flase", "on: it cannot be read as a boolean"],
  ["n=", "n: it cannot be read as a number"],
  ["span={}", "span.from: it is required"],
])("%s is refused, and zod does not guess", async ([text, message]) => {
  const { errors } = await rastroJson(["run", "w.ts", ...given(text)], { cwd: project({ "w.ts": typed }), status: 2 });
  expect(errors[0].message).toContain(message);
});

test.for([
  ['await ctx.csvFile("p.yaml", { headers: false }).count();', /"headers" is not an option.* header,/],
  ['await ctx.textFile("p.yaml", { delimiter: "," }).count();', /"delimiter" is not an option/],
  ['FileGroupTemplate.ofFile("p.yaml", { extrainfo: {} });', /"extrainfo" is not an option/],
  ['await (await import("rastro")).createContext({ versioncontrol: false });', /"versioncontrol" is not an option/],
])("a misspelt option is refused: %s", async ([body, message]) => {
  const cwd = project({ ...files, "w.ts": workflowText(body) });
  expect((await rastroJson(["run", "w.ts"], { cwd, status: 2 })).errors[0].message).toMatch(message);
});

test("a secret given with --param leaves the list of processes, which every account can read", async () => {
  const body = `const { execFileSync } = await import("node:child_process");
    return execFileSync("ps", ["-o", "args=", "-p", String(process.pid)], { encoding: "utf8" }).trim();`;
  const cwd = project({ "w.ts": workflowText(body, { params: "token: secret(z.string())" }) });
  expect((await rastroJson(["run", "w.ts", "--param", "token=tok-51Kd8"], { cwd })).result).toBe("rastro run");
});
