import { cpSync, existsSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, delimiter, join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { reproduceCrate } from "../../runtime/replay/reproduce/reproduce.ts";
import { workflowText } from "../cli/workflow-text.ts";
import { needPrograms } from "../support/needs.ts";
import { project, rastro, rastroJson } from "../support/product.ts";

const KEY = "key-of-the-lab";
const workflow = (dir: string) => `
  import { defineWorkflow, FileGroupTemplate, secret, z } from "rastro";
  import { factor } from "../lib/helper.ts";
  export default defineWorkflow({
    name: "weigh",
    scriptDir: "scripts",
    params: z.object({ sheet: z.string(), out: z.string(), tags: z.string().transform((text) => text.split("+")), key: secret(z.string()) }),
    async run(ctx, { sheet, out, tags }) {
      const { unit } = await import("./units/" + tags[0] + ".ts");
      const masses = ctx.csvFile(sheet).map((row) => Number(row.mass) * factor + unit).setName("masses");
      await masses.saveAsTextFile(${JSON.stringify(join(dir, "masses.txt"))});
      await masses.saveAsTextFile(out + "/masses.txt");
      await ctx
        .fileGroup(FileGroupTemplate.ofFile("data/reads.txt"), FileGroupTemplate.ofFile("data/big.txt", { store: false }))
        .runScientificApplication("count.sh", { stdout: "count.txt" })
        .runCommand(["stamp"], { stdout: "stamp.txt" })
        .setName("count")
        .saveFilesAt(${JSON.stringify(`${dir}-groups`)});
      return { sheet, count: await masses.count() };
    },
  });`;

let home: string;
let elsewhere: string;
let original: string;
const tool = (text: string) => ({
  PATH: project({ stamp: `#!/bin/sh\necho ${text}\n` }) + delimiter + process.env.PATH,
});
const given = () => ["--param", `key=${KEY}`, "--inputs", elsewhere];

beforeAll(async () => {
  home = project();
  elsewhere = project({ renamed: "big\n" });
  original = project({
    "lib/helper.ts": 'export { factor } from "./deep/factor.js";',
    "lib/deep/factor.ts": "export const factor = 1000;",
    "flow/units/gram.ts": 'export const unit = " g";',
    "flow/scripts/count.sh": "#!/bin/sh\ncat *.txt | wc -l\n",
    "data/sheet.csv": "id,mass\na,1\nb,2\n",
    "data/reads.txt": "x\ny\n",
    "data/big.txt": "big\n",
  });
  writeFileSync(join(original, "flow/workflow.ts"), workflow(original));
  const params = [`sheet=${original}/data/sheet.csv`, `out=${original}-results`, "tags=gram+x", `key=${KEY}`].flatMap(
    (each) => ["--param", each],
  );
  await rastroJson(["run", "flow/workflow.ts", "--home", home, ...params], { cwd: original, env: tool("v1") });
  for (const dir of [original, `${original}-results`, `${original}-groups`]) rmSync(dir, { recursive: true });
  const exports = ["crate", "crate.zip"].map((out) => ["export", "latest", "--format", "ro-crate", "--out", out]);
  await Promise.all(exports.map((args) => rastroJson([...args, "--home", home], { cwd: home })));
});

test("a run is reproduced with its project gone, also after gc, and nothing is written where the project was", async () => {
  await rastroJson(["gc", "--home", home], { cwd: home });
  const into = join(project(), "again");
  const args = ["reproduce", "latest", "--home", home, "--into", into, ...given()];
  const found = await rastroJson(args, { cwd: home, env: tool("v1") });
  expect(found).toMatchObject({ reproduced: true, differences: [], software: [] });
  expect(found.outputs.map(({ name }) => name)).toEqual(
    expect.arrayContaining(["the result", "masses.txt", "reads/count.txt", "big/stamp.txt"]),
  );
  expect(readFileSync(join(into, basename(original), "masses.txt"), "utf8")).toBe("1000 g\n2000 g\n");
  expect([original, `${original}-results`, `${original}-groups`].filter(existsSync)).toEqual([]);
});

test("a crate holds all local code, says that it is run, and names the outputs and the software that differ", async () => {
  const files = readdirSync(join(home, "crate/workflow"), { recursive: true }).map((path) => path.split("/").pop());
  expect(files).toEqual(expect.arrayContaining(["helper.ts", "factor.ts", "gram.ts", "count.sh"]));
  expect(readFileSync(join(home, "crate/reproduce.json"), "utf8")).not.toContain(KEY);
  const cwd = project();
  const args = ["reproduce", join(home, "crate.zip"), "--into", "again", "--json", ...given()];
  const { status, stdout, stderr } = await rastro(args, { cwd, env: tool("v2") });
  expect([status, stderr]).toEqual([1, expect.stringContaining('Running the code of "weigh"')]);
  expect(JSON.parse(stdout).differences).toMatchObject([
    { kind: "output", step: "count", name: "reads/stamp.txt" },
    { kind: "output", step: "count", name: "big/stamp.txt" },
    { kind: "software", name: "stamp" },
  ]);
  expect(readdirSync(cwd)).toEqual(["again"]);
});

test("what is lacking is named before anything is written", async () => {
  const [crate, into] = [join(home, "crate"), join(project(), "again")];
  await expect(reproduceCrate(crate, { into, inputs: elsewhere })).rejects.toThrow("Give key");
  await expect(reproduceCrate(crate, { into, params: { key: KEY } })).rejects.toThrow(/big\.txt.*--inputs/s);
  await expect(reproduceCrate(crate, { into: elsewhere })).rejects.toThrow("not an empty folder");
  await expect(reproduceCrate(elsewhere, { into })).rejects.toThrow("has no reproduce.json");
  await expect(reproduceCrate(join(elsewhere, "renamed"), { into })).rejects.toThrow("neither a folder nor");
  expect(existsSync(into)).toBe(false);
});

test.for([
  [
    "a path that climbs out",
    (file) => Object.assign(file, { path: `${file.path}/../../../../escaped` }),
    "not a plain",
  ],
  ["a relative path", (file) => Object.assign(file, { path: "../escaped" }), "not a plain"],
  ["a copy outside the crate", (file) => Object.assign(file, { inCrate: "../private" }), "not a file inside"],
  ["a link out of the crate", (file) => Object.assign(file, { inCrate: "link" }), "not a file inside"],
  ["an edited file", (file) => Object.assign(file, { inCrate: "reproduce.json" }), "damaged or was edited"],
  ["a newer format", (_, recipe) => Object.assign(recipe, { format: 3 }), "newer Rastro"],
] as const)("a crate with %s is refused", async ([, spoil, message]) => {
  const dir = project({ private: "private" });
  cpSync(join(home, "crate"), join(dir, "crate"), { recursive: true });
  symlinkSync("../private", join(dir, "crate/link"));
  const recipe = JSON.parse(readFileSync(join(dir, "crate/reproduce.json"), "utf8"));
  spoil(recipe.files[0], recipe);
  writeFileSync(join(dir, "crate/reproduce.json"), JSON.stringify(recipe));
  const options = { into: join(dir, "again"), inputs: elsewhere, params: { key: KEY } };
  await expect(reproduceCrate(join(dir, "crate"), options)).rejects.toThrow(message);
  expect(readdirSync(dir).filter((name) => name !== "again")).toEqual(["crate", "private"]);
});

test("a crate of format 1 is reproduced", async () => {
  const dir = project();
  cpSync(join(home, "crate"), join(dir, "crate"), { recursive: true });
  const recipe = JSON.parse(readFileSync(join(dir, "crate/reproduce.json"), "utf8"));
  expect(recipe.format).toBe(2);
  writeFileSync(join(dir, "crate/reproduce.json"), JSON.stringify({ ...recipe, format: 1 }));
  const args = ["reproduce", "crate", "--into", "again", ...given()];
  expect(await rastroJson(args, { cwd: dir, env: tool("v1") })).toMatchObject({ reproduced: true });
});

test("a conda variable that is recorded as a digest gets its value from the environment file, or else is asked for", async (context) => {
  needPrograms(context, "micromamba");
  const channel = project({ "noarch/repodata.json": "{}" });
  const file = `channels: ["file://${channel}", nodefaults]\ndependencies: []\nvariables: { GREETING: hello }\n`;
  const cwd = project({
    "a.txt": "a\n",
    "env.yml": file,
    "w.ts": workflowText(`await ctx.fileGroup(FileGroupTemplate.ofFile("a.txt"))
      .runShell("echo $GREETING > out.txt", { conda: "env.yml" }).count();`),
  });
  const elsewhere = (status = 0) => ({
    cwd,
    status,
    env: { RASTRO_ENVIRONMENTS: project(), CONDA_OFFLINE: "true", MAMBA_OFFLINE: "true" },
  });
  const first = elsewhere();
  await rastroJson(["run", "w.ts"], first);
  await rastroJson(["export", "latest", "--format", "ro-crate", "--out", "crate"], { cwd });
  expect(readFileSync(join(cwd, "crate/reproduce.json"), "utf8")).not.toContain("hello");
  rmSync(first.env.RASTRO_ENVIRONMENTS, { recursive: true });
  const reproduce = (into: string) => ["reproduce", "crate", "--into", into];
  expect(await rastroJson(reproduce("1"), elsewhere())).toMatchObject({ reproduced: true });
  rmSync(join(cwd, "env.yml"));
  expect(JSON.stringify(await rastroJson(reproduce("2"), elsewhere(1)))).toContain("Set them in your shell: GREETING.");
  const inputs = ["--inputs", project({ "env.yml": file })];
  expect(await rastroJson([...reproduce("3"), ...inputs], elsewhere())).toMatchObject({ reproduced: true });
});

test("whatever names the folder, every kind of save goes inside the new one", async () => {
  const top = project({
    "p/in.txt": "old\n",
    "p/where.ts": "export const named = process.env.TOP + '/named';",
    "p/w.ts": `
      import { existsSync, symlinkSync } from "node:fs";
      import { defineWorkflow, FileGroupTemplate } from "rastro";
      import { named } from "./where.ts";
      export default defineWorkflow({
        name: "w",
        async run(ctx) {
          if (!existsSync("made")) symlinkSync(process.env.TOP + "/linked", "made");
          const [groups, rows] = [ctx.fileGroup(FileGroupTemplate.ofFile("in.txt")), ctx.textFile("in.txt")];
          for (const dir of [named, "../up", "link"]) {
            await groups.publishAt(dir + "/published");
            await groups.saveFilesAtAsync(dir + "/saved").done;
            await rows.saveAsTextFile(dir + "/parts");
          }
          await groups.publishAt("made/more");
          await rows.saveAsCsv(named + "/t.csv");
          await rows.saveAsParquet(named + "/t.parquet");
        },
      });`,
    "linked/kept": "",
  });
  symlinkSync("../linked", join(top, "p/link"));
  const setting = { cwd: join(top, "p"), env: { TOP: top } };
  const { runId } = await rastroJson(["run", "w.ts"], setting);
  writeFileSync(join(top, "p/in.txt"), "new\n");
  await rastroJson(["run", "w.ts"], setting);
  const today = () =>
    ["named", "up", "linked"].flatMap((dir) =>
      readdirSync(join(top, dir), { recursive: true, withFileTypes: true })
        .filter((each) => each.isFile())
        .map((each) => [each.name, readFileSync(join(each.parentPath, each.name), "latin1")]),
    );
  const before = today();
  const into = join(project(), "again");
  expect(await rastroJson(["reproduce", runId, "--into", into], setting)).toMatchObject({ differences: [] });
  expect(today()).toEqual(before);
  expect(readFileSync(join(into, "named/saved/in/in.txt"), "utf8")).toBe("old\n");
});
