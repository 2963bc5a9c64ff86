import { execFileSync } from "node:child_process";
import { symlinkSync, truncateSync } from "node:fs";
import { basename, join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { planSource } from "./plan-source.ts";
import { directoryWith, fileWith, plan, records, values } from "./sources.fixture.ts";

const names = async (pattern) => (await plan("text", pattern)).inputs.map((input) => basename(input.path));
const sizes = ({ partitions }) => partitions.map((splits) => splits.reduce((sum, s) => sum + s.end - s.start, 0));

test("a directory gives its visible files in order, and a glob its matches", async () => {
  const directory = directoryWith({
    "b.txt": "",
    "a.txt": "",
    "c.csv": "",
    _SUCCESS: "",
    ".hidden": "",
    "d/e.txt": "",
  });
  expect(await names(directory)).toEqual(["a.txt", "b.txt", "c.csv"]);
  expect(await names(join(directory, "**/*.txt"))).toEqual(["a.txt", "b.txt", "e.txt"]);
});

test("a path that exists is literal, also as the start of a glob", async () => {
  const name = "site 4 (réplica) [a].txt";
  const directory = directoryWith({ [`lab's [1] (x)/${name}`]: "", "lab's [1] (x)/site 4 réplica a.txt": "" });
  expect(await names(join(directory, "lab's [1] (x)", name))).toEqual([name]);
  expect(await names(join(directory, "lab's [1] (x)/*.txt"))).toHaveLength(2);
});

test("a glob finds files through links", async () => {
  const directory = directoryWith({ "data/a.txt": "" });
  symlinkSync("data/a.txt", join(directory, "link.txt"));
  expect(await names(join(directory, "*.txt"))).toEqual(["link.txt"]);
});

test.each(["missing.txt", "no/such/*.txt", "*.csv", "a/.keep/x", "a"])(
  "%s names no file, which is an error",
  async (name) => {
    const path = join(directoryWith({ "a/.keep": "" }), name);
    await expect(plan("text", path)).rejects.toMatchObject({
      name: "InputError",
      message: expect.stringContaining(path),
    });
  },
);

test("a pipe is refused rather than waited for", async () => {
  const path = join(directoryWith({}), "pipe");
  execFileSync("mkfifo", [path]);
  await expect(plan("text", path)).rejects.toThrow("is a pipe");
});

test("a bad option is named", async () => {
  await expect(plan("csv", fileWith("a"), { delimiter: "::" })).rejects.toThrow(/"delimiter".*one ASCII character/);
  await expect(plan("text", fileWith("a"), { partitions: 0 })).rejects.toThrow('"partitions"');
  await expect(plan("text", fileWith("a"), { encoding: "klingon" })).rejects.toThrow(
    '"klingon" is not a known encoding',
  );
});

test("the content id is the one that git gives", async () => {
  const path = fileWith(`${"é line\r\n".repeat(200_000)}${"x".repeat(700_000)}\nend`);
  const { inputs } = await plan("text", path, { partitions: 5 });
  expect(inputs[0].contentId).toBe(execFileSync("git", ["hash-object", "--no-filters", path]).toString().trim());
});

test.each(["text", "csv", "jsonLines"])("an empty %s file has one partition and no records", async (format) => {
  const planned = await plan(format, fileWith(""));
  expect(planned.partitions).toHaveLength(1);
  expect(await records(planned)).toEqual([]);
});

test("partitions are equal, not tiny, at most 16 MB and a multiple of the parallelism", async () => {
  const partitionsOf = async (bytes, parallelism) => {
    const pattern = fileWith(Buffer.alloc(bytes, `${"x".repeat(99)}\n`));
    return sizes(await planSource({ format: "text", pattern, options: {} }, { parallelism, cwd: "/" }));
  };
  expect(await partitionsOf(100_000, 4)).toEqual([100_000]);
  expect(await partitionsOf(400_000, 4)).toEqual(Array(4).fill(100_000));
  expect(await partitionsOf(36_000_000, 2)).toEqual(Array(4).fill(9_000_000));
});

test("small files share partitions", async () => {
  const directory = directoryWith(Object.fromEntries([..."abcdef"].map((name) => [name, `${name}\n`])));
  const planned = await plan("text", directory, { partitions: 2 });
  expect(planned.partitions.map((splits) => splits.map((split) => split.input))).toEqual([
    [0, 1, 2],
    [3, 4, 5],
  ]);
  expect(await values(planned)).toEqual([..."abcdef"]);
});

test("a digest follows the bytes and the options, and the path only where the values hold it", async () => {
  const digest = async (format, text, options) => (await plan(format, fileWith(text), options)).partitions[0][0].digest;
  const first = await digest("csv", "a,b\n1,2\n");
  expect(await digest("csv", "a,b\n1,2\n")).toBe(first);
  expect(await digest("csv", "a,b\n1,3\n")).not.toBe(first);
  expect(await digest("text", "a,b\n1,2\n")).not.toBe(first);
  for (const options of [{ header: false }, { decimal: "," }, { dateOrder: "day-first" }, { encoding: "latin1" }]) {
    expect(await digest("csv", "a,b\n1,2\n", options)).not.toBe(first);
  }
  expect(await digest("wholeText", "a")).not.toBe(await digest("wholeText", "a"));
});

test("a file too large to be one text is refused unread", async () => {
  const path = fileWith("");
  truncateSync(path, 2 ** 33);
  await expect(plan("wholeText", path, { encoding: "utf-8" })).rejects.toThrow("more than 256 MB");
});

const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
const lineEnd = fc.constantFrom("\n", "\r\n", "\r");
const partitions = fc.integer({ min: 1, max: 40 });

test("however a text is split, it gives the same lines with the same numbers", async () => {
  const texts = fc.array(textOf("a", "é", "😀", "\n", "\r", "\r\n", " "), { size: "medium" });
  await fc.assert(
    fc.asyncProperty(texts, partitions, async (parts, partitions) => {
      const text = parts.join("");
      const lines = text === "" ? [] : text.replace(/(\r\n|\r|\n)$/, "").split(/\r\n|\r|\n/);
      expect(await records(plan("text", fileWith(text), { partitions }))).toEqual(
        lines.map((line, at) => [at + 1, line]),
      );
    }),
    { seed: 1, numRuns: 60 },
  );
});

test("however a table is split, each record comes once, with the line on which it starts", async () => {
  const cell = fc.oneof(
    textOf("a", '"', " ", "é").map((rest) => ({ value: `x${rest}`, text: `x${rest}` })),
    fc.tuple(textOf("a", '"', ",", "\n", "\r", "\r\n"), textOf(" ")).map(([rest, blanks]) => ({
      value: `${rest}y`,
      text: `${blanks}"${rest.replaceAll('"', '""')}y"${blanks}`,
    })),
  );
  const rows = fc.array(fc.tuple(cell, cell, lineEnd, fc.constantFrom("", ",\n")), { size: "medium" });
  await fc.assert(
    fc.asyncProperty(rows, partitions, async (rows, partitions) => {
      let text = '\ufeff"An open quote in the title\na,b\n';
      const expected = rows.map(([a, b, end, blankRow]) => {
        const line = text.split(/\r\n|\r|\n/).length;
        text += `${a.text},${b.text}${end}${blankRow}`;
        return [line, { a: a.value, b: b.value }];
      });
      expect(await records(plan("csv", fileWith(text), { partitions, skipLines: 1 }))).toEqual(expected);
    }),
    { seed: 2, numRuns: 60 },
  );
});

test("any text gives the same records, or the same error, in one split and in many", async () => {
  const texts = fc.array(textOf("a", "a", '"', '""', ",", " ", "\n", "\r"), { maxLength: 8 });
  await fc.assert(
    fc.asyncProperty(texts, partitions, async (parts, partitions) => {
      const path = fileWith(`\ufeff${parts.join("")}`);
      const options = { header: [..."abcdefgh"], delimiter: ",", fillShortRows: true };
      const read = (partitions) => records(plan("csv", path, { ...options, partitions })).catch(String);
      expect(await read(partitions)).toEqual(await read(1));
    }),
    { seed: 3, numRuns: 100 },
  );
});

test("a cell of many lines that spans reads and partitions is one record", async () => {
  const cell = "a line, of many\r\n".repeat(100_000);
  const path = fileWith(`id,text\n1,"${cell}"\n2,x\n`);
  expect(await records(plan("csv", path, { partitions: 7 }))).toEqual([
    [2, { id: "1", text: cell }],
    [100_003, { id: "2", text: "x" }],
  ]);
});
