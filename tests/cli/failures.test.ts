import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { project, rastro, rastroJson } from "../support/product.ts";
import { workflowText } from "./workflow-text.ts";

const group = 'ctx.fileGroup(FileGroupTemplate.ofFile("a.txt"))';
const files = { "a.txt": "a\n", "scripts/ok.sh": "#!/bin/sh\n", "scripts/plain.sh": "echo no run bit\n" };

test.for([
  ["a missing input", 'ctx.textFile("absent.txt")', /absent\.txt.*does not exist/],
  ["a missing program", `${group}.runScientificApplication("absent.sh")`, /"absent\.sh" was not found/],
  ["a program with no run bit", `${group}.runScientificApplication("plain.sh")`, /not executable.*chmod \+x/],
  ["a missing template variable", `${group}.runScientificApplication("ok.sh {{ABSENT}}")`, /ABSENT/],
  [
    "a file outside baseDir",
    'ctx.fileGroup(new FileGroupTemplate("scripts", ["../a.txt"]))',
    /a\.txt.*(outside|inside)/,
  ],
])("%s gives a short error, and the run is recorded as failed with what had finished", async ([, dataset, cause]) => {
  const body = `await ctx.parallelize([1, 2, 3]).setName("before").count();\nreturn ${dataset}.count();`;
  const cwd = project({ ...files, "w.ts": workflowText(body) });
  const { status, stderr } = await rastro(["run", "w.ts"], { cwd });
  const message = stderr.slice(stderr.indexOf(" failed in "));
  expect(status).toBe(2);
  expect(message).toMatch(cause);
  expect(message).toContain("(w.ts:5)");
  expect(message.split("\n").length).toBeLessThan(9);
  const shown = await rastroJson(["show", "latest"], { cwd });
  expect(shown.status).toBe("failed");
  expect(shown.steps[0]).toMatchObject({ name: "before", status: "succeeded", elements: 3 });
});

test("a template value reaches the program as one unchanged argument", async () => {
  const value = 'a b; $(touch x) "q"';
  const cwd = project({
    "a.txt": "a\n",
    "scripts/args.sh": `#!/bin/sh\nprintf '%s|' "$#" "$1" > args\n`,
    "w.ts": workflowText(`
      const [out] = await ctx.fileGroup(FileGroupTemplate.ofFile("a.txt", { extraInfo: params }))
        .runScientificApplication("args.sh {{value}}").collect();
      return [await out.file("args").text(), ...out.files.map((file) => file.path)];`),
  });
  const { result } = await rastroJson(["run", "w.ts", "--param", `value=${value}`], { cwd });
  expect(result).toEqual([`1|${value}|`, "a.txt", "args"]);
  expect(existsSync(join(cwd, "x"))).toBe(false);
});

test("a failed program is told with its group, line and stderr, and --resume says what ran again", async () => {
  const cwd = project({
    ...{ "in/a.txt": "fine", "in/b.txt": "U", "in/c.txt": "good" },
    "scripts/check.sh": `#!/bin/sh\nif grep -q U ./*.txt; then printf 'Illegal \\033[2Jcharacter U\\n' >&2; exit 1; fi\n`,
    "w.ts":
      workflowText(`return ctx.fileGroup(["a", "b", "c"].map((name) => FileGroupTemplate.ofFile(\`in/\${name}.txt\`)))
      .runScientificApplication("check.sh").setName("align").count();`),
  });
  const failed = await rastro(["run", "w.ts", "--keep-going"], { cwd });
  expect(failed.status).toBe(1);
  expect(failed.stderr).toMatch(
    /Step "align" failed on b \(w\.ts:5\)\n {2}.*check\.sh exited with status 1\n {2}stderr: Illegal/,
  );
  expect(failed.stderr).toContain("The other 2 groups are done. Correct the input, then add --resume.");
  const shown = await rastro(["show", "latest"], { cwd });
  expect(shown.stdout).toMatch(/Step "align" failed on \w+:1:1:0 \(w\.ts:5\)[\s\S]*character U/);
  expect(failed.stderr + shown.stdout).not.toContain("\u001b");

  writeFileSync(join(cwd, "in/b.txt"), "mended");
  const resumed = await rastro(["run", "w.ts", "--resume", "--json"], { cwd });
  const align = JSON.parse(resumed.stdout).steps.find(({ name }) => name === "align");
  expect(align).toMatchObject({
    elements: 3,
    reused: 2,
    ranAgainBecause: ["input b.txt changed, on b", expect.stringMatching(/^it failed in run \w+, on b$/)],
  });
  expect(resumed.stderr).toContain("Ran again:\n  align: input b.txt changed, on b\n");
});

const pause = "await new Promise((done) => setTimeout(done, 60_000));";

test.for([
  [
    "an error of its own",
    'throw new RangeError("too far");',
    /The workflow failed \(w\.ts:4\)\n {2}RangeError: too far/,
  ],
  [
    "an error in a step",
    "await ctx.parallelize([1]).map((n) => {\nreturn n.a.b; }).count();",
    /on 1 \(w\.ts:4\)\n {2}TypeError.*\n {2}at w\.ts:5/,
  ],
  ["an unhandled rejection", 'Promise.reject(new Error("stray")); return 1;', /\(w\.ts:4\)\n {2}stray/],
  ["an uncaught exception", `setTimeout(() => { throw new Error("late"); }); ${pause}`, /\(w\.ts:4\)\n {2}late/],
  [
    "a failed action that it never awaited",
    'ctx.parallelize([1]).foreach(() => { throw new Error("unseen"); });',
    /unseen/,
  ],
  ["a call of process.exit", "process.exit(0);", /called process\.exit\(0\)/],
  ["a wait that nothing can end", "await new Promise(() => {});", /nothing is left to settle/],
])("a workflow with %s fails with status 1, and is recorded so", async ([, body, message]) => {
  const cwd = project({ "w.ts": workflowText(body) });
  const { status, stdout, stderr } = await rastro(["run", "w.ts", "--json"], { cwd });
  expect(stderr).toMatch(message);
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({ status: "failed", errors: [{ message: expect.any(String) }] });
  expect(await rastroJson(["runs"], { cwd })).toMatchObject([{ status: "failed" }]);
});

test.for([
  [["run", "absent.ts"], 2, /no workflow file/],
  [["run", "none.ts"], 2, /exports no workflow/],
  [["run", "syntax.ts"], 2, /syntax\.ts:2/],
  [["run", "throws.ts"], 1, /throws\.ts:2[\s\S]*at import/],
  [["run", "w.ts", "--master", "many"], 2, /"many" is not a master/],
  [["run", "w.ts", "--preview", "0"], 2, /whole number/],
  [["run"], 2, /missing required argument/],
  [["dance"], 2, /unknown command/],
  [["show", "latest"], 2, /No runs are recorded/],
])("%s gives status %i and one JSON error, and writes nothing", async ([args, status, message]) => {
  const own = {
    "none.ts": "export const a = 1;",
    "syntax.ts": "\nconst = 1;",
    "throws.ts": 'console.log("noise");\nthrow new Error("at import");',
    "w.ts": workflowText("return 1;"),
  };
  const cwd = project(own);
  const answer = await rastroJson(args, { cwd, status });
  expect(answer).toEqual({ error: { name: expect.any(String), message: expect.stringMatching(message) } });
  expect(readdirSync(cwd).sort()).toEqual(Object.keys(own));
});
