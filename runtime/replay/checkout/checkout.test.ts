import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { failureOf, laboratory } from "../../context/context.test-support.ts";
import { FileGroup, FileGroupTemplate } from "../../index.ts";
import { openContent } from "../../versions/blobs.ts";
import { contentIdOfBytes } from "../../versions/content-id.ts";

const repeat = (dir: string, env = {}) =>
  spawnSync("sh", [join(dir, "command.sh")], { encoding: "utf8", env: { ...process.env, ...env } });

test("command.sh gives a task's output again, with its with, env, streams, odd words and recorded scripts", async () => {
  const odd = `it's "$(touch ran)" \`x\`\n*`;
  const lab = laboratory({
    "g/in.txt": "b\na\n",
    "g/command.sh": "the group's own",
    "ref.txt": "reference\n",
    "scripts/work.sh":
      '#!/bin/sh\nsort\ncat ref.txt "$RASTRO_SCRIPT_DIR/note"\nprintf "%s|%s|%s" "$1" "$ODD" "$RASTRO_CPUS" >&2\n',
    "scripts/note": "note\n",
  });
  const script = (ctx) =>
    ctx
      .fileGroup(FileGroupTemplate.ofDirectory(lab.path("g"), { extraInfo: { odd } }))
      .runScientificApplication("work.sh {{odd}}", {
        ...{ env: { ODD: odd }, stdin: "in.txt", stdout: "in.txt", redirectErrorStream: true },
        with: ctx.fileGroup(FileGroupTemplate.ofFile(lab.path("ref.txt"), { store: false })),
      })
      .setName("work")
      .first()
      .then((group) => group.file("in.txt").text());
  const made = await lab.run(script);
  expect(made).toBe(`a\nb\nreference\nnote\n${odd}|${odd}|1`);
  await lab.run(script, { resume: true });
  lab.write("scripts/note", "edited\n");
  const record = await lab.record();
  const { dir, notes } = await record.checkout("latest", "work", "g", { into: lab.path("debug") });
  expect(notes).toEqual([expect.stringContaining("have changed since")]);
  expect(repeat(dir)).toMatchObject({ status: 0, stdout: "", stderr: "" });
  expect(readFileSync(join(dir, "work/in.txt"), "utf8")).toBe(made);
  expect(readdirSync(join(dir, "work")).sort()).toEqual(["command.sh", "in.txt", "ref.txt"]);
  expect(statSync(join(dir, "work/ref.txt")).nlink).toBe(1);

  await expect(record.checkout("latest", "work", "g", { into: dir })).rejects.toThrow("not an empty folder");
  await expect(record.checkout("latest", "work", "h", { into: lab.path("x") })).rejects.toThrow("It has: g");
  lab.write("ref.txt", "another\n");
  await expect(record.checkout("latest", "work", "g", { into: lab.path("x") })).rejects.toThrow("ref.txt has changed");
  expect(existsSync(lab.path("x"))).toBe(false);
});

test("command.sh repeats a shell script that calls one of scriptDir", async () => {
  const lab = laboratory({ "a.txt": "a\n", "scripts/twice.sh": '#!/bin/sh\ncat "$1" "$1"\n' });
  await lab.run((ctx) =>
    ctx
      .fileGroup(FileGroupTemplate.ofFile(lab.path("a.txt"), { extraInfo: { name: "it's $HOME" } }))
      .runShell('test "$RASTRO_MEMORY_MB" -gt 0; twice.sh a.txt; echo {{name}}')
      .setName("shell")
      .count(),
  );
  const { dir } = await (await lab.record()).checkout("latest", "shell", undefined, { into: lab.path("debug") });
  expect(repeat(dir)).toMatchObject({ status: 0, stdout: "a\na\nit's $HOME\n" });
});

test("a failed task keeps its logs by attempt, a function's inputs and what it left, all without secrets", async () => {
  const lab = laboratory();
  const key = "open-sesame";
  const code =
    'echo "$KEY $1" | tee tool.log; seq 20000 | sed "s/$/ $KEY/" >&2; echo changed > in.txt; test "$KEY" = right';
  await failureOf(
    lab.run(async (ctx) => {
      const group = await FileGroup.of({ "in.txt": "given\n" }, { name: "g" });
      const options = { env: { KEY: ctx.secret(key) }, retries: 1 };
      await ctx
        .parallelize([group])
        .runCommand(["sh", "-c", code, "sh", `--key=${key}`], options)
        .setName("use")
        .count();
    }),
  );
  const record = await lab.record();
  const stderr = Array.from({ length: 20_000 }, (_, at) => `${at + 1} [secret]\n`).join("");
  const printed = { stdout: "[secret] --key=[secret]\n", stderr };
  expect(await record.logs("latest", "use")).toMatchObject({ ...printed, attempt: 2 });
  expect(await record.logs("latest", "use", "g", { attempt: 1 })).toMatchObject({ ...printed, attempt: 1 });
  const { dir, left } = await record.checkout("latest", "use", "g", { into: lab.path("debug") });
  const texts = ["in.txt", ...left].map((path) => [path, readFileSync(join(dir, path), "utf8")]);
  expect(Object.fromEntries(texts)).toEqual({
    "in.txt": "given\n",
    ".rastro-left/in.txt": "changed\n",
    "tool.log": printed.stdout,
  });
  expect(readFileSync(join(dir, "command.sh"), "utf8")).not.toContain(key);
  const unmasked = contentIdOfBytes(Buffer.from(`${key} --key=${key}\n`));
  expect(openContent(join(lab.home, "repository.git"), unmasked)).toBeUndefined();
  expect(repeat(dir).stderr).toContain("KEY");
  expect(repeat(dir, { KEY: "right", SECRET_1: "one" })).toMatchObject({ status: 0, stdout: "right --key=one\n" });

  await record.gc({ intermediates: true, now: true });
  const later = await record.checkout("latest", "use", "g", { into: lab.path("later") });
  expect([later.left, later.notes[0]]).toEqual([[], expect.stringContaining("has removed 2 files")]);
  expect(await record.logs("latest", "use")).toMatchObject(printed);
});

test("a reused task gives the log of the run that ran it, and a piped program its stderr", async () => {
  const lab = laboratory({ "a.txt": "a" });
  const whole = `${Array.from({ length: 20_000 }, (_, at) => at + 1).join("\n")}\n`;
  const script = async (ctx) => {
    await ctx.parallelize([1], 1).pipe(["sh", "-c", "cat; seq 20000 >&2"]).setName("piped").count();
    const twins = [1, 2].map((n) => FileGroupTemplate.ofFile(lab.path("a.txt"), { extraInfo: { n } }));
    await ctx.fileGroup(twins).runCommand(["true"]).setName("twins").count();
    await ctx.fileGroup(twins[0]).runCommand(["seq", "20000"]).setName("talk").count();
    return ctx.runId;
  };
  const first = await lab.run(script);
  await lab.run(script, { resume: true });
  const record = await lab.record();
  expect(await record.logs(first, "piped")).toMatchObject({ stderr: whole });
  expect(await record.logs("latest", "talk", "a")).toMatchObject({ stdout: whole, status: "reused" });
  await expect(record.logs("latest", "twins", "a")).rejects.toThrow("could be 2 tasks");
  await record.remove(first);
  const { stdout, notes } = await record.logs("latest", "talk", "a");
  expect([stdout, notes.at(-1)]).toEqual([whole, expect.stringContaining(first)]);
});
