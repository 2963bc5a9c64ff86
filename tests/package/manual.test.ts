import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { globSync } from "tinyglobby";
import { expect, test } from "vitest";
import { needPrograms, repositoryRoot } from "../support/needs.ts";
import { builtPackage, project } from "../support/product.ts";

test("the tutorial's commands work, and print what it shows", (context) => {
  needPrograms(context, "git");
  const tutorial = readFileSync(join(repositoryRoot, "docs/tutorial.md"), "utf8");
  const blocks = [...tutorial.matchAll(/^```(\w+)(?: file=(\S+))?\n([\s\S]*?)^```/gm)];
  const files = Object.fromEntries(blocks.filter(([, , file]) => file).map(([, , file, text]) => [file, text]));
  const steps = blocks.filter(([, , file]) => !file);
  const script = steps.map(([, kind, , text]) => (kind === "sh" ? text : "echo '<shown>'\n")).join("");
  const define = `rastro() { node "${join(builtPackage(), "dist/cli/main.entry.js")}" "$@"; }\n`;
  const printed = execFileSync("sh", ["-ec", define + script], {
    cwd: project(files),
    encoding: "utf8",
    stdio: "pipe",
  });
  const shown = steps.filter(([, kind]) => kind === "text");
  expect(shown.length).toBeGreaterThan(4);
  for (const [at, [, , , text]] of shown.entries()) {
    for (const line of text.trim().split("\n")) expect(printed.split("<shown>")[at]).toContain(line);
  }
});

test("the README's workflow is the variants example", () => {
  const [, workflow] = /^```ts\n([\s\S]*?)^```/m.exec(readFileSync(join(repositoryRoot, "README.md"), "utf8"));
  expect(workflow).toBe(readFileSync(join(repositoryRoot, "examples/variants/workflow.ts"), "utf8"));
});

test("every link between the pages leads to a file and a heading", () => {
  const broken = [];
  for (const page of globSync(["README.md", "{docs,examples,docker,bench}/**/*.md"], {
    cwd: repositoryRoot,
    absolute: true,
  })) {
    for (const [, path, anchor] of readFileSync(page, "utf8").matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)) {
      const target = path ? join(dirname(page), path) : page;
      const anchors = () =>
        [...readFileSync(target, "utf8").matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
          title
            .toLowerCase()
            .replace(/[^\w -]/g, "")
            .replaceAll(" ", "-"),
        );
      if (!existsSync(target) || (anchor && !anchors().includes(anchor)))
        broken.push(`${page}: ${path}#${anchor ?? ""}`);
    }
  }
  expect(broken).toEqual([]);
});
