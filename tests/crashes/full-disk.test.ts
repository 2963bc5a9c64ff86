import { spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { workflowText } from "../cli/workflow-text.ts";
import { builtPackage, project, rastroJson } from "../support/product.ts";

const workflows = {
  records: 'return ctx.textFile(params.input).setName("read").count();',
  "a shuffle": 'return ctx.textFile(params.input).setName("read").ignoreIt().distinct(2).count();',
  files: 'return ctx.fileGroup(FileGroupTemplate.ofFile(params.input)).setName("read").count();',
};

/** A mount in a namespace of its own needs no privileges, and is gone when its shell ends. */
const mounted = (script) => [
  "unshare",
  ["-rm", "sh", "-c", `mount -t tmpfs -o size=3m none disk || exit 9\n${script}`],
];
const limited = (script) => ["sh", ["-c", `ulimit -f 4096\n${script}`]];

const script = `
  rastro() { "$NODE" "$MAIN" "$@" --json --home disk/home; }
  rastro run w.ts --param input=small.txt > earlier.json
  rastro run w.ts --param input=large.txt > full.json 2> full.log; echo $? > full.status
  rastro runs > runs.json
  cp -a disk/home kept`;

test.for(Object.keys(workflows))(
  "a disk that fills with %s gives a clear error, and harms no earlier run",
  async (kind) => {
    const cwd = project({
      "w.ts": workflowText(workflows[kind]),
      "small.txt": "a\nb\n",
      "large.txt": randomBytes(5 << 20)
        .toString("base64")
        .replace(/.{200}/g, "$&\n"),
    });
    mkdirSync(join(cwd, "disk"));
    const env = {
      PATH: process.env.PATH,
      NODE: process.execPath,
      MAIN: join(builtPackage(), "dist/cli/main.entry.js"),
    };
    const confine = spawnSync(...mounted("true"), { cwd }).status === 0 ? mounted : limited;
    expect(spawnSync(...confine(script), { cwd, env }).status).toBe(0);

    const read = (name) => readFileSync(join(cwd, name), "utf8");
    const earlier = JSON.parse(read("earlier.json"));
    const full = JSON.parse(read("full.json"));
    expect(read("full.status")).toBe("1\n");
    expect(read("full.log")).toMatch(/disk .*(is|may be) full/);
    expect(read("full.log")).not.toMatch(/^\s+at /m);
    expect(full.error ?? full.errors[0]).toHaveProperty("message");
    expect(JSON.parse(read("runs.json")).map(({ status }) => status)).toEqual([
      expect.stringMatching(/failed|crashed/),
      "succeeded",
    ]);

    const options = { cwd, env: { RASTRO_HOME: "kept" } };
    expect(await rastroJson(["verify"], options)).toMatchObject({ ok: true });
    expect(await rastroJson(["elements", earlier.runId, String(earlier.steps.at(-1).id)], options)).toHaveLength(
      earlier.result,
    );
    const resumed = await rastroJson(["run", "w.ts", "--param", "input=large.txt", "--resume"], options);
    expect(resumed.result).toBe(kind === "files" ? 1 : read("large.txt").split("\n").length);
  },
);
