import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { project, rastro, rastroJson } from "../support/product.ts";

const cwd = project({
  "text.txt": "=1+1\n\u001b[31mred\n",
  "triple.ts": "export const triple = (n: number) => n * 3;",
});
const SESSION = `
const k = 3
await ctx.parallelize([1, 2]).map(x => x * k).collect()
const k: number = 5
function scale(x) {
  return x * k + offset
}
let offset = 0, process = "mine"
offset = 100
const scaled = ctx.parallelize([1, 2])
  .map(scale).setName("scaled")
await scaled.collect()
import { triple } from "./triple.ts"
class Box { constructor(n) { this.n = n } get big() { return triple(this.n) } }
await scaled.map((n) => new Box(n).big + process).collect()
{ a: typeof FileGroupTemplate.ofFile }
\`two
lines\`.length
await ctx.textFile("text.txt").setName("lines").saveAsTextFile("out/copy.txt")
`;
let session: Awaited<ReturnType<typeof rastro>>;

beforeAll(async () => {
  session = await rastro(["shell"], { cwd, input: SESSION });
});

test("the shell ships functions with their variables as they now stand, and ends its run", async () => {
  expect(session).toMatchObject({
    status: 0,
    stdout: "[ 3, 6 ]\n100\n[ 105, 110 ]\n[ '315mine', '330mine' ]\n{ a: 'function' }\n9\n",
    stderr: expect.stringMatching(/^Recorded as run \w+\.\n$/),
  });
  const { status, steps } = await rastroJson(["show", "latest"], { cwd });
  expect(status).toBe("succeeded");
  expect(steps[3].captured).toMatchObject([
    { name: "k", preview: "5" },
    { name: "offset", preview: "100" },
  ]);
});

test("the shell goes on after an error, and a piped session then ends with status 1", async () => {
  const input = "const a = 1\nconst a = missing\n1 +* 2\nPromise.reject(new Error('late'))\na\nfunction open() {";
  const { status, stdout, stderr } = await rastro(["shell"], { cwd: project(), input });
  expect([status, stdout]).toEqual([1, "[a promise: put await before it]\n1\n"]);
  for (const message of ["missing is not defined", 'Unexpected "*"', "late", "end of file"])
    expect(stderr).toContain(message);
});

test("sql prints JSON, CSV without formulas and a table without control characters", async () => {
  const query = "SELECT value FROM lines";
  const printed = async (format: string) => (await rastro(["sql", query, "--format", format], { cwd })).stdout;
  expect(JSON.parse(await printed("json"))).toEqual([{ value: "=1+1" }, { value: "\u001b[31mred" }]);
  expect(await printed("csv")).toBe("value\n'=1+1\n\u001b[31mred\n");
  expect(await printed("table")).toBe("value\n=1+1\n\\x1b[31mred\n2 rows\n");
  expect((await rastro(["sql", "DROP TABLE lines"], { cwd })).status).toBe(2);
});

test("why, diff and annotate print their answers, and why fails without a match", async () => {
  expect((await rastro(["why", "out/copy.txt"], { cwd })).stdout).toMatch(/Saved from step "lines"[\s\S]*text.txt:2/);
  writeFileSync(join(cwd, "new.txt"), "new");
  expect((await rastroJson(["why", "new.txt"], { cwd, status: 1 })).matches).toEqual([]);
  const [{ runId, value }] = await rastroJson(["annotate", "latest", "note=a=b"], { cwd });
  expect(value).toBe("a=b");
  await rastro(["shell"], { cwd, input: SESSION.replace("offset = 100", "offset = 200") });
  expect((await rastro(["diff", runId, "latest"], { cwd })).stdout).toMatch(
    /part at "scaled"[\s\S]*captured value "offset": 100 → 200[\s\S]*\+ \S+ +205/,
  );
});

test("rm and gc leave a whole record, and verify fails on a damaged one", async () => {
  expect((await rastro(["rm", "latest"], { cwd })).stdout).toMatch(/^Removed run/);
  expect(await rastroJson(["gc"], { cwd })).toMatchObject({ sparedSince: null });
  expect((await rastro(["verify"], { cwd })).stdout).toBe("Checked 1 run: no problems.\n");
  rmSync(join(cwd, ".rastro/repository.git"), { recursive: true });
  expect(await rastroJson(["verify"], { cwd, status: 1 })).toMatchObject({ ok: false });
});

test("a run that was killed in the middle of a step passes verify, and can be removed", async () => {
  const options = { cwd: project() };
  const input = `
    const numbers = ctx.parallelize(Array(20000).keys(), 4).setName("numbers")
    await numbers.count()
    const doomed = numbers.map((n) => (n === 17000 ? process.kill(process.pid, "SIGKILL") : [n % 9, n]))
    await doomed.reduceByKey((a, b) => a + b).count()`;
  expect((await rastro(["shell", "--master", "local[1]"], { ...options, input })).status).toBeNull();
  expect(await rastroJson(["sql", "SELECT status FROM runs"], options)).toEqual([{ status: "crashed" }]);
  expect(await rastroJson(["verify"], options)).toMatchObject({ ok: true });
  expect((await rastro(["rm", "latest"], options)).status).toBe(0);
});
