import { expect, test } from "vitest";
import { laboratory } from "../context/context.test-support.ts";
import { FileGroupTemplate } from "../index.ts";

const rows = Array.from({ length: 9000 }, (_, n) => [`${n}`, n % 7 ? `é${n % 13} ` : "", `x${n}`]);
const text = (lines: string[][], end = "\n") => lines.map((cells) => cells.join(";") + end).join("");
const odd = (change: (cells: string[]) => string[]) => rows.map((cells, n) => (n === 6000 ? change(cells) : cells));

test.for([
  ["plain rows", ["id", "b", "c"], text(rows)],
  ["headers that are numbers", ["id", "2024", "1999"], text(rows)],
  ["CRLF", ["id", "b", "c"], text(rows, "\r\n")],
  ["no last line end", ["id", "b", "c"], text(rows).trimEnd()],
  ["one quoted cell", ["id", "b", "c"], text(odd(([id, b, c]) => [id, `"${b}"`, c]))],
  ["one blank row", ["id", "b", "c"], text(odd(([id, b, c]) => [`;;\n${id}`, b, c]))],
] as const)(
  "a large CSV file with %s is recorded cell for cell, and so are the steps after it",
  async ([, header, body]) => {
    const lab = laboratory({ "a.csv": text([[...header]]) + body });
    await lab.run((ctx) =>
      ctx
        .csvFile(lab.path("a.csv"))
        .setName("rows")
        .filter(({ id }) => id.endsWith("0"))
        .setName("tenths")
        .count(),
    );
    const record = await lab.record();
    const stored = async (step: string) => (await record.elements("latest", step)).map(({ value }) => value);
    const expected = rows.map((cells) => Object.fromEntries(header.map((name, at) => [name, cells[at]])));
    expect(await stored("rows")).toEqual(expected);
    expect(await stored("tenths")).toEqual(expected.filter((_, n) => n % 10 === 0));
    const [tenth] = await record.elements("latest", "tenths", { where: { id: "8010" } });
    expect((await record.trace(tenth.id)).elements).toMatchObject([{ value: expected[8010] }]);
  },
);

test("many file groups share partitions, and each still has its own source", async () => {
  const lab = laboratory(Object.fromEntries(Array.from({ length: 205 }, (_, n) => [`in/${n}.txt`, `${n % 2}`])));
  const paths = Array.from({ length: 205 }, (_, n) => lab.path(`in/${n}.txt`));
  const copy = (ctx) =>
    ctx
      .fileGroup(paths.map((path) => FileGroupTemplate.ofFile(path)))
      .runCommand((_, [file]) => ({ command: ["cat", file.name], stdout: "copy" }))
      .setName("copy")
      .count();
  await lab.run(copy);
  lab.write("in/100.txt", "other");
  await lab.run(copy, { resume: true });
  expect((await lab.steps()).copy).toMatchObject({ elements: 205, reused: 204, partitions: 69 });
  const record = await lab.record();
  const sources = [];
  for (const { id } of await record.elements("latest", "copy")) {
    sources.push(...(await record.trace(id)).elements.map(({ source }) => source?.path));
  }
  expect(sources).toEqual(paths);
  const [match] = (await record.why(lab.path("in/100.txt"))).matches.filter(({ kind }) => kind === "input");
  expect(match.path).toBe(paths[100]);
});
