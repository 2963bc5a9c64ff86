import { expect, test } from "vitest";
import { laboratory } from "../../context/context.test-support.ts";

const BIRDS = `Body Mass (g),seen,name,limit,ring,lead
900,2007-11-11,a,1000,010,4
6100,2008-01-02,b,800,002,<5
NA,,c,70,100,30
`;
const mass = '"Body Mass (g)"';

async function birds() {
  const lab = laboratory({ "birds.csv": BIRDS });
  await lab.run((ctx) => ctx.csvFile(lab.path("birds.csv")).setName("group").count());
  const record = await lab.record();
  const ask = async (rest: string, select = "name") =>
    (await record.sqlResult(`SELECT ${select} FROM "group" g ${rest}`)).rows.flat();
  return { record, ask };
}

test("SQL quotes keywords, lists types, and refuses a placeholder", async () => {
  const { record, ask } = await birds();
  const [table] = await record.sqlTables();
  expect(table.sql).toBe('"group"');
  expect(table.types.slice(0, 4)).toEqual(["text", "number as text", "date as text", "text"]);
  for (const placeholder of ["?", "?1", ":name", "@name", "$name"]) {
    await expect(ask(`WHERE name = ${placeholder}`)).rejects.toThrow("has a placeholder");
  }
  expect(await ask("WHERE name = '?' -- why?")).toEqual([]);
});

test("numbers in text compare, sort and average as numbers, and stay text where a query only shows them", async () => {
  const { ask } = await birds();
  expect(await ask(`WHERE ${mass} > 6000`)).toEqual(["b"]);
  expect(await ask(`WHERE 900.5 <= g.${mass}`)).toEqual(["b"]);
  expect(await ask("WHERE [body mass (g)] BETWEEN -1 AND 1000")).toEqual(["a"]);
  expect(await ask(`WHERE ${mass} NOT IN (900)`)).toEqual(["b"]);
  expect(await ask(`WHERE ${mass} > "limit"`)).toEqual(["b"]);
  expect(await ask(`ORDER BY g.${mass} DESC`)).toEqual(["b", "a", "c"]);
  expect(await ask("ORDER BY most", '"limit" AS most')).toEqual(["70", "800", "1000"]);
  expect(await ask("ORDER BY 1 DESC", '"limit"')).toEqual(["1000", "800", "70"]);
  expect(await ask('ORDER BY "limit"', '-"limit" AS "limit"')).toEqual([-1000, -800, -70]);
  expect(await ask("ORDER BY 1 DESC", "name || 1")).toEqual(["c1", "b1", "a1"]);
  expect(await ask(`WHERE ${mass} = 'NA' ORDER BY ${mass}`)).toEqual(["c"]);
  expect(await ask(`WHERE ${mass} = (SELECT max(${mass}) FROM "group")`)).toEqual(["b"]);
  expect(await ask(`WHERE ${mass} = '900' AND ${mass} < 1000`)).toEqual(["a"]);
  expect(await ask("", `avg(${mass})`)).toEqual([3500]);
  expect(await ask(`WHERE CAST(${mass} AS REAL) > 6000`, mass)).toEqual(["6100"]);
});

test("codes and words among numbers sort, and are refused where a query computes with them", async () => {
  const { ask } = await birds();
  expect(await ask("ORDER BY ring", "ring")).toEqual(["002", "010", "100"]);
  expect(await ask("ORDER BY lead", "lead")).toEqual(["4", "30", "<5"]);
  await expect(ask("WHERE ring > 5")).rejects.toThrow(/uses ring as a number.*"010"/);
  await expect(ask("WHERE lead > 10")).rejects.toThrow(/uses lead as a number.*"<5"/);
});
