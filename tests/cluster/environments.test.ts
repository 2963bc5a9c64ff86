import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { workflowText } from "../cli/workflow-text.ts";
import { needPrograms } from "../support/needs.ts";
import { project, rastro, rastroJson } from "../support/product.ts";
import { slurmCluster } from "./slurm.test-support.ts";

const slurm = slurmCluster();

/** The step "tool" runs `command` on one group, and the workflow gives what it printed. */
function workflow(command: string, options: string) {
  return workflowText(`
    const [made] = await ctx.fileGroup(FileGroupTemplate.ofFile("in.txt"))
      .runCommand(${command}, { stdout: "out.txt", ...${options} }).setName("tool").collect();
    return made.file("out.txt").text();`);
}

const toolOf = ({ steps }) => steps.find(({ name }) => name === "tool");

test("conda: racing runs build once, Slurm reuses the work, and replay and reproduce build from the recorded list", async (context) => {
  needPrograms(context, "micromamba");
  await slurm.need(context);
  const environment = (version: string, comment = "") =>
    `${comment}channels: [conda-forge, nodefaults]\ndependencies: [jq=${version}]\nvariables: { GREETING: hello }\n`;
  const cwd = project({
    "in.txt": "1\n",
    "env.yml": environment("1.7"),
    "w.ts": workflow('["sh", "-c", "jq --version; echo $GREETING"]', '{ conda: "env.yml" }'),
  });
  const cache = project();
  const options = { cwd, env: { ...slurm.env, RASTRO_ENVIRONMENTS: cache } };
  const raced = await Promise.all(
    ["local", "slurm"].map((name) => rastroJson(["run", "w.ts", "--executor", name], options)),
  );
  expect(raced.map(({ result }) => result)).toEqual(Array(2).fill(expect.stringMatching(/^jq-1\.7.*\nhello\n$/)));
  expect(readdirSync(cache)).toHaveLength(1);
  const recorded = toolOf(await rastroJson(["show", raced[1].runId], options)).environment;
  expect(recorded.packages).toContainEqual(expect.stringMatching(/\/jq-1\.7[^/]*#[0-9a-f]{32}$/));

  writeFileSync(join(cwd, "env.yml"), environment("1.7", "# A comment\n"));
  expect(toolOf(await rastroJson(["run", "w.ts", "--resume"], options)).reused).toBe(1);
  writeFileSync(join(cwd, "env.yml"), environment("1.8"));
  const upgraded = await rastro(["run", "w.ts", "--resume"], options);
  expect(upgraded.stdout).toContain("jq-1.8");
  expect(upgraded.stderr).toContain("the environment changed");

  rmSync(cache, { recursive: true });
  const [{ id }] = await rastroJson(["elements", raced[1].runId, "tool"], options);
  expect(await rastroJson(["replay", id], options)).toMatchObject({ reproduced: true });
  const into = join(project(), "again");
  expect(await rastroJson(["reproduce", raced[1].runId, "--into", into], options)).toMatchObject({ reproduced: true });
  expect(readdirSync(cache)).toHaveLength(1);
});

test("conda: a list of packages is built and activated, an edit of its folder counts, and a bad list leaves nothing", async (context) => {
  needPrograms(context, "micromamba");
  const cwd = project({
    "in.txt": "1\n",
    "w.ts": workflow('["jq", "-rn", "env.FROM_SCRIPT"]', "{ conda: params.folder ?? [params.package] }"),
  });
  const cache = project();
  const options = { cwd, env: { RASTRO_ENVIRONMENTS: cache } };
  const run = (setting: string, status = 0) =>
    rastroJson(["run", "w.ts", "--resume", "--param", setting], { ...options, status });
  expect((await run("package=jq=0.0.0", 2)).errors[0].message).toMatch(
    /Could not build the conda environment of jq=0\.0\.0.*micromamba said/s,
  );
  expect(readdirSync(cache)).toEqual([]);

  expect((await run("package=jq=1.8")).result).toBe("null\n");
  const prefix = join(cache, readdirSync(cache)[0], "env");
  mkdirSync(join(prefix, "etc/conda/activate.d"), { recursive: true });
  writeFileSync(
    join(prefix, "etc/conda/activate.d/set.sh"),
    'echo chatter; export FROM_SCRIPT="$CONDA_PREFIX/share"\n',
  );
  expect((await run(`folder=${prefix}`)).result).toBe(`${prefix}/share\n`);
});

function buildImage(path: string, release: string) {
  const root = project({ "etc/release": release });
  mkdirSync(join(root, "bin"));
  copyFileSync("/bin/busybox", join(root, "bin/busybox"));
  for (const name of ["sh", "cat", "echo", "touch"]) symlinkSync("busybox", join(root, "bin", name));
  execFileSync("apptainer", ["--silent", "build", "--force", path, root]);
}

test("a container reads its inputs and cannot change them, on both executors, and a new image runs it again", async (context) => {
  needPrograms(context, "apptainer", "busybox");
  await slurm.need(context);
  const reference = join(project({ "a,b:c/genome.fa": "ref\n", "a,b:c/genome.fa.fai": "index\n" }), "a,b:c/genome.fa");
  const script = `#!/bin/sh
    cat /etc/release in.txt "$1" "$1.fai"; echo "$GIVEN|$INHERITED|$RASTRO_CPUS"; echo edited > in.txt
    for path in "$1" "$0"; do touch "$path" 2>&- && echo "could change $path"; done; exit 0`;
  const cwd = project({
    "in.txt": "input\n",
    "scripts/tool.sh": script,
    "w.ts": workflow(
      `[process.cwd() + "/scripts/tool.sh", ${JSON.stringify(reference)}]`,
      '{ env: { GIVEN: "$(echo text)" } }',
    ),
    "site/site.yaml": "steps: { tool: { container: image.sif }, typo: { cpus: 2 } }",
  });
  const image = join(cwd, "site/image.sif");
  buildImage(image, "first\n");
  const options = { cwd, env: { ...slurm.env, INHERITED: "leak", RASTRO_ENVIRONMENTS: project() } };
  const args = ["run", "w.ts", "--profile", "site/site.yaml", "--resume"];
  const first = await rastroJson([...args, "--executor", "slurm"], options);
  expect(first.result).toBe("first\ninput\nref\nindex\n$(echo text)||1\n");
  expect(readFileSync(join(cwd, "in.txt"), "utf8")).toBe("input\n");
  expect(toolOf(await rastroJson(["show", "latest"], options)).environment).toMatchObject({
    kind: "container",
    digest: `sha256:${createHash("sha256").update(readFileSync(image)).digest("hex")}`,
  });
  expect((await rastro(["methods", "latest"], options)).stdout).toMatch(/It ran in the image .*image\.sif` \(sha256:/);
  const reused = await rastro([...args, "--json"], options);
  expect(toolOf(JSON.parse(reused.stdout)).reused).toBe(1);
  expect(reused.stderr).toContain('The profile names "typo"');
  const [{ id }] = await rastroJson(["elements", first.runId, "tool"], options);
  expect(await rastroJson(["replay", id], options)).toMatchObject({ reproduced: true });

  writeFileSync(`${reference}.fai`, "new index\n");
  expect((await rastroJson(args, options)).result).toContain("new index");
  buildImage(image, "second\n");
  expect((await rastroJson(args, options)).result).toMatch(/^second/);
  expect(JSON.stringify(await rastroJson(["replay", id], { ...options, status: 1 }))).toContain("image.sif");
}, 300_000);

test("a missing tool, program or file is named before any program starts", async (context) => {
  needPrograms(context, "apptainer", "busybox");
  const cwd = project({
    "in.txt": "",
    "w.ts": workflowText(`
      return ctx.fileGroup(FileGroupTemplate.ofFile("in.txt")).runCommand(["/bin/touch", process.cwd() + "/started"])
        .runCommand(["bwa"], JSON.parse(params.options)).count();`),
  });
  buildImage(join(cwd, "image.sif"), "");
  const bare = { PATH: dirname(cwd), MAMBA_EXE: "", CONDA_EXE: "" };
  const cases = [
    [{ conda: ["bwa"] }, bare, "The option conda needs micromamba, mamba or conda"],
    [{ container: "image.sif" }, bare, "The option container needs apptainer"],
    [{ executor: "slurm" }, bare, "The executor slurm needs sbatch"],
    [{ container: "image.sif" }, {}, 'The program "bwa" was not found in the image'],
    [{ conda: "bwa=0.7" }, {}, "which does not exist. Give an environment file"],
  ] as const;
  for (const [given, env, message] of cases) {
    const options = { cwd, env: { ...env, RASTRO_ENVIRONMENTS: join(cwd, "cache") } };
    const { stderr } = await rastro(["run", "w.ts", "--param", `options=${JSON.stringify(given)}`], options);
    expect(stderr).toContain(message);
  }
  expect(existsSync(join(cwd, "started"))).toBe(false);
});
