import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { contentIdOfBytes } from "../../runtime/versions/content-id.ts";
import { project, rastro, rastroJson } from "../support/product.ts";
import { workflowText } from "./workflow-text.ts";

const token = "tok-5Hd20-never-stored";
const env = { KEY: token, RASTRO_LFS_THRESHOLD: "2500000" };

test("files with a secret reach later steps and the results, and neither git nor an export", async () => {
  // The secret lies across the first mebibyte's end, in one file that git would hold and in one for Git LFS.
  const fetch = `printf %s "$TOKEN" > key.txt; echo "GET $TOKEN" | gzip -n > log.gz; echo x > "named-$TOKEN"; echo fine > ok.txt
    for size in 1 2000000; do { head -c 1048570 /dev/zero; echo "$TOKEN"; head -c $size /dev/zero; } > big-$size; done`;
  const cwd = project({
    "params.yaml": `token: ${token}\n`,
    "sheet.csv": `user,key\nme,${token}\n`,
    "scripts/use.sh": "#!/bin/sh\ncp key.txt copy.txt; wc -c < big-2000000 > size.txt\n",
    "scripts/settings.txt": `key=${token}\n`,
    "w.ts": workflowText(
      `const { token } = params;
      await ctx.textFile("sheet.csv").count();
      const made = await FileGroup.of({ "made.txt": "by a function: " + token }, { name: "made" });
      await ctx.parallelize([made]).persistFileGroupInGit().count();
      await ctx.fileGroup(FileGroupTemplate.ofFile("params.yaml"))
        .runCommand(["sh", "-c", ${JSON.stringify(fetch)}], { env: { TOKEN: token } }).setName("fetch")
        .runScientificApplication("use.sh").setName("use").saveFilesAt("out");`,
      { params: "token: secret(z.string())" },
    ),
  });
  const ran = await rastro(["run", "w.ts", "--params", "params.yaml"], { cwd, env });
  expect(ran.stderr).toMatch(/These files hold a secret.*big-1, .*key\.txt, .*log\.gz/);
  expect(ran.status).toBe(0);
  expect(readFileSync(join(cwd, "out/params/copy.txt"), "utf8")).toBe(token);
  expect(readFileSync(join(cwd, "out/params/size.txt"), "utf8")).toMatch(/^3048593\n/);
  expect(repositoryOf(cwd)).toContain("fine\n");
  expect(repositoryOf(cwd)).not.toContain(token);
  const zipped = contentIdOfBytes(readFileSync(join(cwd, "out/params/log.gz")));
  expect(git(cwd, "cat-file", "--batch-check", "--batch-all-objects")).not.toContain(zipped);

  expect(await rastroJson(["verify"], { cwd })).toMatchObject({ ok: true });
  expect((await rastroJson(["why", "out/params/log.gz"], { cwd })).matches).toContainEqual(
    expect.objectContaining({ step: "fetch", kind: "made", secret: true }),
  );
  for (const format of ["ro-crate", "prov-json", "prov-n", "openlineage"]) {
    await rastroJson(["export", "latest", "--format", format, "--out", `exports/${format}`], { cwd });
  }
  const exported = textUnder(join(cwd, "exports"));
  expect(exported).toContain("fine\n");
  expect(exported).not.toContain(token);
  expect(exported).not.toContain(contentIdOfBytes(Buffer.from(token)));
});

test("--resume runs a program again that made a file with a secret, and reuses one that only carried such an input", async () => {
  const cwd = project({
    "login.txt": `${token}\n`,
    "w.ts": workflowText(`const login = ctx.fileGroup(FileGroupTemplate.ofFile("login.txt"));
      const env = { NCBI_API_KEY: process.env.KEY };
      const [group] = await login.runShell("wc -c < login.txt > n.txt").setName("carries")
        .runShell('echo "GET $NCBI_API_KEY" > log.txt', { env }).setName("logs").collect();
      return (await group.file("log.txt").text()).length;`),
  });
  await rastroJson(["run", "w.ts"], { cwd, env });
  const resumed = await rastroJson(["run", "w.ts", "--resume"], { cwd, env });
  expect(resumed.result).toBe(`GET ${token}\n`.length);
  const tasks = await rastroJson(
    ["sql", "SELECT step, status FROM tasks WHERE step IN ('carries', 'logs') ORDER BY step"],
    { cwd },
  );
  expect(JSON.stringify(tasks)).toMatch(/carries.*reused.*logs.*succeeded/);
  const planned = await rastro(["run", "w.ts", "--resume", "--dry-run"], { cwd, env });
  expect(planned.stdout + planned.stderr).toContain("its file log.txt holds a secret");
  expect(repositoryOf(cwd) + textUnder(join(cwd, ".rastro"))).not.toContain(token);
});

test("a secret that the script learns from a step's output is taken out of what the run has stored", async () => {
  const login = 'echo "$KEY" > token.txt; { echo "$KEY"; head -c 3000000 /dev/zero; } > big; echo fine > ok.txt';
  const cwd = project({
    "a.txt": "a\n",
    "w.ts": workflowText(`const [group] = await ctx.fileGroup(FileGroupTemplate.ofFile("a.txt"))
        .runShell(${JSON.stringify(login)}).setName("login").collect();
      ctx.secret(await group.file("token.txt").text());`),
  });
  const ran = await rastro(["run", "w.ts"], { cwd, env });
  expect(ran.stderr).toContain("kept out of git and of exports: a/big, a/token.txt.");
  expect(repositoryOf(cwd)).toContain("fine\n");
  expect(repositoryOf(cwd)).not.toContain(token);
  git(cwd, "fsck", "--strict");
  await rastroJson(["gc", "--now"], { cwd });
  expect(await rastroJson(["verify"], { cwd })).toMatchObject({ ok: true });
  expect((await rastro(["run", "w.ts", "--resume"], { cwd, env })).status).toBe(0);
});

test("an inherited key that the workflow, a script or a command names is a secret without a mark", async () => {
  const cwd = project({
    "a.txt": "a\n",
    "scripts/get.sh": '#!/bin/sh\necho "GET $HF_TOKEN" | tee log.txt\n',
    "w.ts": workflowText(`const key = process.env.NCBI_API_KEY;
      await ctx.parallelize([1]).map((n) => "https://host/?key=" + key + n).count();
      await ctx.fileGroup(FileGroupTemplate.ofFile("a.txt")).runScientificApplication("get.sh")
        .runShell("echo $LAB_" + "PASSWORD > built.txt").count();`),
  });
  const keys = { NCBI_API_KEY: `${token}-1`, HF_TOKEN: `${token}-2`, LAB_PASSWORD: `${token}-3` };
  await rastroJson(["run", "w.ts"], { cwd, env: keys });
  await rastroJson(["export", "latest", "--format", "prov-json", "--out", ".rastro/prov.json"], { cwd });
  expect(readFileSync(join(cwd, ".rastro/prov.json"), "utf8")).toContain("?key=[secret]1");
  expect(repositoryOf(cwd) + textUnder(join(cwd, ".rastro"))).not.toContain(token);
});

test("a secret as short as a PIN keeps out only the files that have it as a word, and spoils no content id", async () => {
  const positions = "chr1 1234567\n";
  const pin = contentIdOfBytes(Buffer.from(positions)).slice(0, 4);
  const cwd = project({
    "a.txt": positions,
    "w.ts": workflowText(`ctx.secret(process.env.PIN);
      await ctx.fileGroup(FileGroupTemplate.ofFile("a.txt"))
        .runShell('echo "pin=$PIN" > log.txt; echo "chance 9$PIN" > table.txt').count();`),
  });
  const ran = await rastro(["run", "w.ts"], { cwd, env: { PIN: pin } });
  expect(ran.stderr).toContain("kept out of git and of exports: a/log.txt.");
  await rastroJson(["export", "latest", "--format", "ro-crate", "--out", "crate"], { cwd });
  const exported = textUnder(join(cwd, "crate"));
  for (const text of [positions, `chance 9${pin}`]) expect(exported).toContain(text);
  expect(exported).not.toContain(`pin=${pin}`);
});

test("a checkout names an input that held a secret, and a failed task's binary file with one is not kept", async () => {
  const cwd = project({
    "a.txt": "a\n",
    "w.ts": workflowText(`ctx.secret(process.env.KEY);
      await ctx.fileGroup(FileGroupTemplate.ofFile("a.txt")).runShell('echo "$KEY" > key.txt')
        .runShell("gzip -c key.txt > left.gz; exit 1").setName("fails").count();`),
  });
  expect((await rastro(["run", "w.ts"], { cwd, env })).status).toBe(1);
  const { inputs, left, notes } = await rastroJson(["checkout", "latest", "fails", "--into", "debug"], { cwd });
  expect([inputs, left]).toEqual([["a.txt"], []]);
  expect(notes.join()).toMatch(/not kept: left\.gz.*hold a secret.*key\.txt/);
  expect(repositoryOf(cwd)).not.toContain(token);
});

test("a crate is reproduced with the user's own copy of an input that held a secret", async () => {
  const cwd = project({
    "login.txt": `${token}\n`,
    "w.ts": workflowText(`ctx.secret(process.env.KEY);
      await ctx.fileGroup(FileGroupTemplate.ofFile("login.txt")).runShell("wc -l < login.txt > n.txt").count();`),
  });
  await rastroJson(["run", "w.ts"], { cwd, env });
  await rastroJson(["export", "latest", "--format", "ro-crate", "--out", "crate"], { cwd });
  const mine = project({ "login.txt": "a-colleague's-key\n" });
  const again = await rastro(["reproduce", "crate", "--into", "again", "--inputs", mine], { cwd, env });
  expect(again.stderr + again.stdout).not.toContain("different");
  expect(again.status).toBe(0);
});

test("a crate leaves out logins and private keys that came along with a folder, and keeps other hidden files", async () => {
  const cwd = project({
    "data/.zarray": "{}",
    "data/.env": `KEY=${token}\n`,
    "scripts/.Renviron": `KEY=${token}\n`,
    "scripts/deploy": `-----BEGIN OPENSSH PRIVATE KEY-----\n${token}\n`,
    "scripts/go.sh": "#!/bin/sh\n",
    "w.ts": workflowText(
      'await ctx.fileGroup(FileGroupTemplate.ofDirectory("data")).runScientificApplication("go.sh").count();',
    ),
  });
  await rastroJson(["run", "w.ts"], { cwd });
  const { notes } = await rastroJson(["export", "latest", "--format", "ro-crate", "--out", "crate"], { cwd });
  expect(notes.join()).toContain("private key");
  expect(textUnder(join(cwd, "crate"))).toContain("/.zarray{}");
  expect(textUnder(join(cwd, "crate"))).not.toContain(token);
});

test("of a conda environment, the record and the crate have no variable's value and no credential", async () => {
  const url = `https://me:${token}@host.example/api/t/${token}/lab/noarch/tool-1-0.conda?sig=${token}`;
  const cwd = project({
    "a.txt": "a\n",
    "env/conda-meta/tool-1-0.json": JSON.stringify({ url, md5: "0f" }),
    "env/conda-meta/state": JSON.stringify({ env_vars: { NCBI_API_KEY: token, LAB: `${token}-2`, THREADS: "4" } }),
    "w.ts": workflowText(`await ctx.fileGroup(FileGroupTemplate.ofFile("a.txt"))
      .runShell('echo "$NCBI_API_KEY" | tee log.txt', { conda: "env" }).setName("tool").count();`),
  });
  await rastroJson(["run", "w.ts"], { cwd });
  const { steps } = await rastroJson(["show", "latest"], { cwd });
  const digest = expect.stringMatching(/^sha256:/);
  expect(steps.find(({ name }) => name === "tool").environment).toMatchObject({
    packages: ["https://host.example/api/lab/noarch/tool-1-0.conda#0f"],
    variables: { NCBI_API_KEY: digest, LAB: digest, THREADS: digest },
  });
  await rastroJson(["export", "latest", "--format", "ro-crate", "--out", ".rastro/crate"], { cwd });
  expect(repositoryOf(cwd) + textUnder(join(cwd, ".rastro"))).not.toContain(token);
});

function git(cwd: string, ...args: string[]): string {
  const options = { encoding: "latin1", maxBuffer: 1 << 26, stdio: "pipe" } as const;
  return execFileSync("git", ["-C", join(cwd, ".rastro/repository.git"), ...args], options);
}

function repositoryOf(cwd: string): string {
  return git(cwd, "cat-file", "--batch", "--batch-all-objects") + textUnder(join(cwd, ".rastro/repository.git"));
}

/** The name and the bytes of every file, with gzip unpacked. */
function textUnder(folder: string): string {
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" }).map((name) => join(folder, name));
  const bytesOf = (path: string) => (path.endsWith(".gz") ? gunzipSync(readFileSync(path)) : readFileSync(path));
  return paths.map((path) => (statSync(path).isFile() ? path + bytesOf(path).toString("latin1") : path)).join("\n");
}
