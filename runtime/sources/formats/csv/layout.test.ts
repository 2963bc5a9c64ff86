import { existsSync, readdirSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { describe, expect, test } from "vitest";
import { fileWith, plan, records, values } from "../../sources.fixture.ts";

const read = (text, options, fields) => values(plan("csv", fileWith(text), options, fields));
const required = (...names) => names.map((name) => ({ name, required: true }));

test.each([
  ["semicolons", "id;name;n\n007;Ana;1e5\n", 2],
  ["tabs", "id\tname\tn\n007\tAna\t1e5", 2],
  ["pipes and lone CRs", "id|name|n\r007|Ana|1e5\r", 2],
  ["a sep= line", "sep=:\r\nid:name:n\r\n007:Ana:1e5\r\n", 3],
  ["a BOM and quotes", '\ufeff"id";"name";"n"\r\n"007";"Ana";"1e5"\r\n', 2],
  ["UTF-16", Buffer.from("\ufeffid\tname\tn\r\n007\tAna\t1e5\r\n", "utf16le"), 2],
  ["blank rows", "\n,,\nid,name,n\n\n , ,\n007,Ana,1e5\n,,\n", 6],
  ["a title", "Survey\nid,name,n\n007,Ana,1e5\n", 3],
  ["a padded title and a note", "Survey,,\nExported:,2024-03-01,\n,,\nid,name,n\n007,Ana,1e5\n", 5],
  ["a title with a comma", "Survey, March\n\nid;name;n\n007;Ana;1e5\n", 4],
  ["comments", "# made by hand, twice, badly\nid,name,n\n007,Ana,1e5\n", 3],
  ["unused columns", "id,name,n,,\n007,Ana,1e5,,\n", 2],
  ["a delimiter at the end of each row", "id,name,n\n007,Ana,1e5,\n", 2],
  ["spaces after the delimiters", 'id, name, n\n007, "Ana", 1e5\n', 2],
])("a table with %s gives the clean record on its true line", async (_, content, line) => {
  expect(await records(plan("csv", fileWith(content)))).toEqual([[line, { id: "007", name: "Ana", n: "1e5" }]]);
});

test("decimal commas do not pass for the delimiter", async () => {
  expect(await read("a;b\n1,5;2,5\n3,5;4,5\n")).toEqual([
    { a: "1,5", b: "2,5" },
    { a: "3,5", b: "4,5" },
  ]);
});

test("a table of one column keeps stray delimiters and quoted empty values", async () => {
  expect(await read('note\nyes; no\n""\n\nplain\n')).toEqual([{ note: "yes; no" }, { note: "" }, { note: "plain" }]);
});

test("empty, repeated and special headers lose no column", async () => {
  const [row] = await read(',a,a,a_2,__proto__,"x""]}",\n1,2,3,4,5,6,7\n');
  expect(Object.keys(row)).toEqual(["column1", "a", "a_3", "a_2", "__proto__", 'x"]}', "column7"]);
  expect(Object.values(row)).toEqual([..."1234567"]);
  expect(await read("a,,\n1,2,3\n4,5,6\n")).toHaveLength(2);
  expect(await read("a,b,\nx,NA,NA\ny,1,2\n")).toHaveLength(2);
});

test.each([
  ["a;b,c\n1;2,3\n", '"delimiter"', { delimiter: ";" }, { a: "1", "b,c": "2,3" }],
  ["Staff\nname,city\nAna,Rio\n", "skipLines: 1", { skipLines: 1 }, { name: "Ana", city: "Rio" }],
  ["Sales, March\nname,n\nAna,1\n", "skipLines: 1", { skipLines: 1 }, { name: "Ana", n: "1" }],
  ["Staff list\n\nname\nAna\n", "skipLines: 2", { skipLines: 2 }, { name: "Ana" }],
  ["mass\n1,5\n2,5\n", '"delimiter"', { delimiter: ";" }, { mass: "1,5" }],
  ["a,b,c\n1,2\n", /line 2: .*fillShortRows/, { fillShortRows: true }, { a: "1", b: "2", c: "" }],
  ['a,b\n1,"x\n', /line 2: .*never closed.*quote: false/, { quote: false }, { a: "1", b: '"x' }],
  ['a,b\n1,"x" y\n', /line 2: .*cell 2.*quote: false/, { quote: false }, { a: "1", b: '"x" y' }],
  ["a,b\n1,2,3\n", /line 2: the row has 3 cells/, { skipLines: 1, header: [..."xyz"] }, { x: "1", y: "2", z: "3" }],
])("%j is refused, and an option settles it", async (text, message, options, first) => {
  await expect(read(text)).rejects.toThrow(message);
  expect((await read(text, options))[0]).toEqual(first);
});

test("an unquoted delimiter is not hidden by an empty last cell", async () => {
  await expect(read("id,name,note\n1,Ana,\n2,Smith, Bo,\n3,Cy,\n")).rejects.toThrow("line 3");
});

test("a table may have no header, or other quotes", async () => {
  expect(await read("1,'a,b'\n", { header: false, quote: "'" })).toEqual([{ column1: "1", column2: "a,b" }]);
});

test("a row with too many cells is refused", async () => {
  await expect(read("a,".repeat(100_001))).rejects.toThrow("more than 100000 cells");
});

test("with fields, headers match in any case, and show where the table starts", async () => {
  const fields = [...required("name", "city"), { name: "age", required: false }];
  expect(await read("Staff\n NAME ,City,Other\nAna,Rio,x\n", {}, fields)).toEqual([
    { name: "Ana", city: "Rio", Other: "x" },
  ]);
  expect(await read("T,t\n1,2\n", {}, required("t", "T"))).toEqual([{ T: "1", t: "2" }]);
  await expect(read("name,town\nAna,Rio\n", {}, fields)).rejects.toThrow(/no column "city".*"name", "town"/);
  await expect(read("ID,Id\n1,2\n", {}, required("id"))).rejects.toThrow("matches columns 1 and 2");
});

const tables = resolve("../shared/data/csv");
describe.skipIf(!existsSync(tables))("published tables (skipped without ../shared/data)", () => {
  test("each csv-spectrum case gives its JSON", async () => {
    const names = readdirSync(`${tables}/spectrum/csvs`);
    expect(names.length).toBeGreaterThan(10);
    for (const name of names) {
      const expected = JSON.parse(readFileSync(`${tables}/spectrum/json/${name.replace(".csv", ".json")}`, "utf8"));
      expect(await values(plan("csv", `${tables}/spectrum/csvs/${name}`, { partitions: 9 })), name).toEqual(expected);
    }
  });

  test("the penguins keep their headers and quoted commas", async () => {
    const rows = await records(plan("csv", `${tables}/penguins_raw.csv`, { partitions: 5 }));
    expect(rows).toHaveLength(344);
    expect(rows[343]).toMatchObject([345, { Stage: "Adult, 1 Egg Stage", "Body Mass (g)": "3775" }]);
  });
});
