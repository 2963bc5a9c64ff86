import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { chmodSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { workflowText } from "../cli/workflow-text.ts";
import { needPrograms, needRoot } from "../support/needs.ts";
import { builtPackage, project } from "../support/product.ts";

const THRESHOLD = "1200000";
const SIZES = { large: 1_300_000, middling: 1_100_000, original: 1_100_000 };
const MAP = "import mmap, sys; f = open(sys.argv[1], 'r+b'); mmap.mmap(f.fileno(), 0)[:4] = b'edit'";
const CHANGES = {
  writes: 'printf edit 1<> "$f"',
  appends: 'echo more >> "$f"',
  truncates: 'truncate -s 5 "$f"',
  empties: ': > "$f"',
  maps: `python3 -Sc "${MAP}" "$f"`,
  renames: 'mv "$f" "$f.moved"; echo more >> "$f.moved"',
  links: 'ln "$f" "$f.hard"; ln -s "$f" "$f.soft"; echo 1 >> "$f.hard"; echo 2 >> "$f.soft"',
  chmods: 'chmod 700 "$f"; touch -d 2001-01-01 "$f"',
  deletes: 'rm "$f"; echo gone > "$f.note"',
  compresses: 'gzip -1 -n "$f"',
  "writes while it reads": 'exec 3< "$f"; echo more >> "$f"; cksum <&3 > "$f.read"',
};

/** Each change is a step of its own on the same inputs, beside a witness that reads them. */
const workflow = workflowText(`
  const files = ["large", "middling", "original"].map((name) =>
    ctx.fileGroup(FileGroupTemplate.ofFile(name, { store: name !== "original" })));
  const inputs = files[0].zip(files[1]).zip(files[2]).map(([pair, last]) => FileGroup.merge([...pair, last]));
  const list = "for f in *; do [ $f = listed ] || echo $f $(stat -Lc %a $f) $(cksum < $f); done > listed";
  const listed = async (change) => {
    const script = "for f in large middling original; do " + change + "; done; " + list;
    return (await inputs.runCommand(["sh", "-ec", script]).first()).file("listed").text();
  };
  const changes = Object.values(${JSON.stringify(CHANGES)});
  const links = await inputs.runCommand(["stat", "-c%h", "large", "middling", "original"], { stdout: "n" }).first();
  const results = await Promise.all([":", ...changes].map(listed));
  return { links: await links.file("n").text(), results, after: await listed("true") };`);

const run = promisify(execFile);

test.for(["root", "a plain user"])(
  "nothing that a program of %s does to its inputs reaches another file",
  async (who, context) => {
    needRoot(context);
    needPrograms(context, "python3", "setpriv");
    const files = Object.fromEntries(Object.entries(SIZES).map(([name, size]) => [name, randomBytes(size)]));
    const cwd = project({ ...files, "w.ts": workflow });
    const user = who === "root" ? "0" : "65534";
    chmodSync(dirname(cwd), 0o755);
    await run("chown", ["-R", `${user}:${user}`, cwd]);
    const facts = () =>
      Object.keys(SIZES)
        .map((name) => statSync(join(cwd, name)))
        .map(({ mode, mtimeMs, nlink }) => [mode, mtimeMs, nlink]);
    const before = facts();
    const env = { PATH: "/usr/bin:/bin", HOME: cwd, RASTRO_LFS_THRESHOLD: THRESHOLD };
    const rastro = async (...args) => {
      const as = [`--reuid=${user}`, `--regid=${user}`, "--clear-groups", process.execPath];
      const main = join(builtPackage(), "dist/cli/main.entry.js");
      return JSON.parse((await run("setpriv", [...as, main, ...args, "--json"], { cwd, env })).stdout);
    };

    const { links, results, after } = (await rastro("run", "w.ts", "--master", "local[2]")).result;
    expect(links).toBe("2\n2\n2\n");
    expect(after).toBe(results[0]);
    for (const [at, [name, change]] of Object.entries(CHANGES).entries()) {
      const script = `for f in large middling original; do ${change}; done; for f in *; do echo $f $(stat -Lc %a $f) $(cksum < $f); done`;
      expect(results[at + 1], name).toBe((await run("sh", ["-ec", script], { cwd: project(files), env })).stdout);
    }
    for (const name in files) expect(readFileSync(join(cwd, name)).equals(files[name]), name).toBe(true);
    expect(facts()).toEqual(before);
    expect((await rastro("verify")).problems).toEqual([]);
  },
);
