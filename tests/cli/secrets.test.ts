import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { project, rastro, rastroJson } from "../support/product.ts";
import { workflowText } from "./workflow-text.ts";

const [token, key, inherited] = ["tok-7Qx91-parameter", "key-3Zp44-variable", "inh-8Lm27-inherited"];
const forbidden = /7Qx91|3Zp44|8Lm27/;

const files = {
  "a.txt": "a\n",
  "scripts/use.sh": `#!/bin/sh
printf '%s %s %s' "$1" "$API_KEY" "$OTHER" > "$WITNESS"
echo "using $1 and $API_KEY"; echo "refused $1 and $API_KEY" >&2; echo done > done.txt; exit "$2"
`,
  "w.ts": workflowText(
    `const { token, status } = params;
    const key = ctx.secret(process.env.KEY);
    console.log("script", token, key); console.error("script", token);
    await ctx.parallelize([1]).map((n) => { console.log("worker", token, key); return [n, token]; }).setName("held").count();
    await ctx.fileGroup(FileGroupTemplate.ofFile("a.txt", { extraInfo: { token, status } }))
      .runScientificApplication("use.sh {{token}} {{status}}", { env: { API_KEY: key } }).setName("used").count();
    return { token, key };`,
    { params: "token: secret(z.string()), status: z.number()" },
  ),
};

test.for([0, 1])(
  "secrets reach a program that ends with %i, and are nowhere in the home or the output",
  async (status) => {
    const cwd = project(files);
    const env = { KEY: key, OTHER: inherited, WITNESS: join(cwd, "witness") };
    const run = ["run", "w.ts", "--param", `token=${token}`, "--param", `status=${status}`];
    const ran = await rastro(status === 0 ? [...run, "--preview"] : [...run, "--json"], { cwd, env });
    expect(ran.status).toBe(status);
    expect(readFileSync(env.WITNESS, "utf8")).toBe(`${token} ${key} ${inherited}`);
    expect(ran.stdout + ran.stderr).toContain("worker [secret] [secret]");
    expect(ran.stdout + ran.stderr).not.toMatch(forbidden);
    // Chunks are compressed, so their bytes alone would prove nothing.
    for (const args of [
      ["show", "latest"],
      ["elements", "latest", "held"],
      ["elements", "latest", "3"],
    ]) {
      expect(JSON.stringify(await rastroJson(args, { cwd }))).not.toMatch(forbidden);
    }
    expect(bytesOfHome(cwd)).toContain("use.sh");
    expect(bytesOfHome(cwd)).not.toMatch(forbidden);
    const objects = execFileSync("git", [
      "-C",
      join(cwd, ".rastro/repository.git"),
      "cat-file",
      "--batch",
      "--batch-all-objects",
    ]);
    expect(objects.toString()).toContain("a.txt");
    expect(objects.toString()).not.toMatch(forbidden);
  },
);

test.for([[`tokn=${token}`], [token], [`token=${token}`, "typo=1"], [`token=${token}`, "status=x"]])(
  "a secret among wrong parameters is neither printed nor recorded (%#)",
  async (texts) => {
    const cwd = project(files);
    const ran = await rastro(["run", "w.ts", "--json", ...texts.flatMap((text) => ["--param", text])], { cwd });
    expect(ran.status).toBe(2);
    expect(ran.stdout + ran.stderr + bytesOfHome(cwd)).not.toMatch(forbidden);
  },
);

test("a secret number is masked, and a saved file that holds one stays out of git and of a crate", async () => {
  const body = `const { pin } = params;
    const held = ctx.parallelize([1]).map((n) => ({ n, pin })).setName("held");
    await held.saveAsCsv("held.tsv");
    return held.collect();`;
  const cwd = project({ "w.ts": workflowText(body, { params: "pin: secret(z.number())" }) });
  const ran = await rastroJson(["run", "w.ts", "--param", "pin=83749261"], { cwd });
  expect(ran.result).toEqual([{ n: 1, pin: "[secret]" }]);
  expect(readFileSync(join(cwd, "held.tsv"), "utf8")).toBe("n\tpin\n1\t83749261\n");
  expect((await rastroJson(["show", "latest"], { cwd })).params).toEqual({ pin: "[secret]" });
  expect(await rastroJson(["elements", "latest", "held"], { cwd })).toMatchObject([{ value: ran.result[0] }]);
  expect((await rastroJson(["why", "held.tsv"], { cwd })).matches).toMatchObject([{ step: "held" }]);
  expect(await rastroJson(["verify"], { cwd })).toMatchObject({ ok: true });
  const { notes } = await rastroJson(["export", "latest", "--format", "ro-crate", "--out", ".rastro/crate"], { cwd });
  expect(notes.join()).toContain("held.tsv");
  expect(bytesOfHome(cwd)).not.toContain("83749261");
  expect(execFileSync("git", ["-C", join(cwd, ".rastro/repository.git"), "count-objects"]).toString()).toMatch(/^0 /);
});

function bytesOfHome(cwd) {
  return readdirSync(join(cwd, ".rastro"), { recursive: true })
    .map((name) => join(cwd, ".rastro", name))
    .map((path) => (statSync(path).isFile() ? path + readFileSync(path, "latin1") : path))
    .join("\n");
}
