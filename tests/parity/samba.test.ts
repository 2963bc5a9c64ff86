import { expect, test } from "vitest";
import { laboratory } from "../../runtime/context/context.test-support.ts";
import { FileGroupTemplate } from "../../runtime/index.ts";

test("templates take SAMbA's arguments, in its order", async () => {
  const lab = laboratory({ "in/a.txt": "a", "in/b.log": "b", "in/deep/c.txt": "c" });
  const dir = lab.path("in");
  const info = { X: "x" };
  const templates = [
    FileGroupTemplate.ofFile(`${dir}/a.txt`, true, info),
    FileGroupTemplate.ofFile(`${dir}/a.txt`, false, info),
    FileGroupTemplate.ofFiles(dir, ["b.log"], info),
    FileGroupTemplate.ofDirectory(dir, true, info),
    FileGroupTemplate.ofDirectory(dir, false, info),
    FileGroupTemplate.ofDirectoryWithFilter(dir, true, (path) => path.startsWith(dir) && path.endsWith(".txt"), info),
  ].map((template, at) => template.setName(`g${at}`));
  const groups = await lab.run((ctx) => ctx.fileGroup(templates).collect());
  expect(groups.map(({ extraInfo }) => extraInfo)).toEqual(templates.map(() => info));
  expect(groups.map(({ files }) => files.map(({ path }) => path))).toEqual([
    [`${dir.slice(1)}/a.txt`],
    ["a.txt"],
    ["b.log"],
    ["a.txt", "b.log", "deep/c.txt"],
    ["a.txt", "b.log"],
    ["a.txt", "deep/c.txt"],
  ]);
  expect(() => FileGroupTemplate.ofFiles(dir, [], { extrainfo: info })).toThrow('"extrainfo" is not an option');
  expect(() => FileGroupTemplate.ofDirectory(dir, { recursve: true } as never)).toThrow('"recursve" is not an option');
});

test("a template calls Jtwig's functions, and a value may have the name of one", async () => {
  const lab = laboratory({ "a.txt": "", "scripts/args.sh": '#!/bin/sh\nprintf "%s|" "$@" > out.txt\n' });
  const template = FileGroupTemplate.ofFile(lab.path("a.txt"), false, { X: "a b; c", title: "t", L: [1, 2] });
  const [group] = await lab.run((ctx) =>
    ctx
      .fileGroup(template)
      .runScientificApplication("args.sh {{ upper(X) }} {{ title }} {{ join(L, '+') }} {{ length(L) }}")
      .collect(),
  );
  expect(await group.file("out.txt").text()).toBe("A B; C|t|1+2|2|");
});
