import { expect, test } from "vitest";
import { laboratory } from "../../context/context.test-support.ts";

test("SQL quotes keywords, lists types, warns of numbers in text, and refuses a placeholder", async () => {
  const lab = laboratory({ "birds.csv": "Body Mass (g),seen,name\n900,2007-11-11,a\n6100,2008-01-02,b\nNA,,c\n" });
  await lab.run((ctx) => ctx.csvFile(lab.path("birds.csv")).setName("group").count());
  const record = await lab.record();
  const [table] = await record.sqlTables();
  expect(table).toMatchObject({ sql: '"group"', types: ["text", "number as text", "date as text", "text"] });
  const warnings = async (rest: string, select = "*") =>
    (await record.sqlResult(`SELECT ${select} FROM ${table.sql} g ${rest}`)).warnings;
  const mass = '"Body Mass (g)"';
  for (const rest of [
    `WHERE ${mass} > 6000`,
    `WHERE 6000.5 <= g.${mass}`,
    `WHERE [body mass (g)] BETWEEN -1 AND 2`,
    `WHERE ${mass} NOT IN (900)`,
    `ORDER BY name, g.${mass} DESC`,
  ]) {
    expect(await warnings(rest), rest).toEqual([expect.stringContaining(`CAST(${mass} AS REAL)`)]);
  }
  expect(await warnings("", `max(${mass})`)).toHaveLength(1);
  for (const rest of [`WHERE CAST(${mass} AS REAL) > 6000`, `WHERE ${mass} = '900' AND name > 1`, "ORDER BY seen"]) {
    expect(await warnings(rest, `${mass}, avg(${mass})`), rest).toBeUndefined();
  }
  for (const placeholder of ["?", "?1", ":name", "@name", "$name"]) {
    await expect(warnings(`WHERE name = ${placeholder}`)).rejects.toThrow("has a placeholder");
  }
  expect(await warnings("WHERE name = '?' -- why?")).toBeUndefined();
});
