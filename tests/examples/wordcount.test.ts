import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { needData, needPrograms } from "../support/needs.ts";
import { examplePath, runExample } from "./run-example.ts";

test("word count runs with no parameters and gives the commonest words", async () => {
  const { result } = await runExample("wordcount");
  const expected = countWords(shell('cat "$1"/*', examplePath("wordcount", "data")));
  expect(result.map(([, count]) => count)).toEqual([...expected.values()].sort((a, b) => b - a).slice(0, 10));
  for (const [word, count] of result) expect(count).toBe(expected.get(word));
});

test("word count on two books agrees with coreutils and grep, in its counts and in its traces", async (context) => {
  needPrograms(context, "iconv", "grep");
  const input = needData(context, "text");
  const [alice, casmurro] = [join(input, "alice.txt"), join(input, "dom-casmurro.latin1.txt")];
  // The first book's BOM says that it is UTF-8, whatever the parameter says.
  const books = new Map([
    [alice, shell('tail -c +4 "$1"', alice)],
    [casmurro, shell('iconv -f latin1 -t utf-8 "$1"', casmurro)],
  ]);
  const { cwd, runId, provenance } = await runExample("wordcount", { input, encoding: "latin1", output: "all.csv" });

  const counts = await provenance.elements(runId, "counts");
  const expected = countWords([...books.values()].join("\n"));
  expect(expected.size).toBeGreaterThan(10_000);
  expect(counts).toHaveLength(expected.size);
  expect(new Map(counts.map(({ value }) => value))).toEqual(expected);
  expect(readFileSync(join(cwd, "all.csv"), "utf8")).toMatch(new RegExp(`^Alice,${expected.get("Alice")}\r?$`, "m"));

  for (const word of ["Alice", "the", "a", "não", "Gutenberg"]) {
    const [count] = await provenance.elements(runId, "counts", { where: { word } });
    const { elements } = await provenance.trace(count.id);
    const found = [...books].flatMap(([path, text]) =>
      shell('grep -anE "(^|[[:space:]])$1([[:space:]]|$)" | cut -d: -f1', word, text)
        .split("\n")
        .filter(Boolean)
        .map((line) => ({ path, line: Number(line) })),
    );
    expect(elements.map(({ source }) => source)).toEqual(found);
  }

  const lines = await provenance.elements(runId, "lines");
  for (const { id, source } of lines.filter((_, at) => at % 997 === 0)) {
    const words = countWords(books.get(source.path).split("\n")[source.line - 1]).keys();
    const { elements } = await provenance.trace(id, { forward: true });
    expect(elements.map(({ value }) => value).sort()).toEqual(
      [...words].map((word) => [word, expected.get(word)]).sort(),
    );
  }
});

function countWords(text: string) {
  const lines = shell("tr -s '[:space:]' '\\n' | sed '/^$/d' | sort | uniq -c", "", text).split("\n").filter(Boolean);
  return new Map(lines.map((line) => line.trim().split(" ")).map(([count, word]) => [word, Number(count)]));
}

function shell(code: string, argument: string, input?: string) {
  const env = { PATH: process.env.PATH, LC_ALL: "C" };
  return execFileSync("sh", ["-c", code, "sh", argument], { input, env, encoding: "utf8" });
}
