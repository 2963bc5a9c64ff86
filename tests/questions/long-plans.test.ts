import { expect, test } from "vitest";
import { runText } from "../../runtime/cli/inspect/run-text.ts";
import { traceText } from "../../runtime/cli/inspect/trace-text.ts";
import { whyText } from "../../runtime/cli/questions/why-text.ts";
import { rastro } from "../support/product.ts";
import { lab } from "./lab.test-support.ts";

test("a trace through many actions leads with the captured values, and a loop's steps are one table", async () => {
  const here = lab();
  await here.run(async (ctx) => {
    const minQual = 30;
    let values = ctx.parallelize([10, 40], 1).filter((quality) => quality >= minQual);
    for (let round = 1; round <= 45; round++) {
      const last = await values.first();
      values = values.map((value) => (value + last) / 2 + 1).setName("estimate");
    }
    await values.saveAsTextFile(here.path("out.txt"));
  });
  const ask = await here.ask();
  const rows = await ask.sql('SELECT _round, _element, value FROM "estimate#*" ORDER BY _round');
  expect(rows.map(({ _round, value }) => [_round, value])).toEqual(
    Array.from({ length: 45 }, (_, n) => [n + 1, 41 + n]),
  );
  expect(await ask.sql('SELECT count(DISTINCT _run) AS runs, max(_round) AS n FROM "estimate#*@*"')).toEqual([
    { runs: 1, n: 45 },
  ]);
  await expect(ask.sql("SELECT * FROM estimate")).rejects.toThrow('"estimate#*"  all 45 of them');

  const id = rows[44]._element;
  const traced = await traceText(ask, id, await ask.trace(id), false);
  expect(traced).toContain("… 31 more steps");
  for (const text of [traced, whyText("out.txt", await ask.why(here.path("out.txt")))]) {
    expect(text).toMatch(
      /last = 84\n.*\n.*\n.*42 more values of last\n.*minQual = 30\n.*came after.*gave \[ 84 \]\n.*\n.*\n.*42 earlier/,
    );
    expect(text.split("\n").length).toBeLessThan(40);
  }
  expect((await ask.methods("latest")).markdown).toMatch(/\*\*estimate\*\* \(map\) `.*` was applied 45 times/);
});

test("questions go through a long chain and many forks of ignored steps", async () => {
  const here = lab();
  const script = async (ctx) => {
    let values = ctx.parallelize([0], 1).setName("start");
    for (let n = 0; n < 40; n++)
      values = values
        .zip(values)
        .ignoreIt()
        .map(([a]) => a)
        .ignoreIt();
    for (let n = 0; n < 5000; n++)
      values = n % 1000 === 999 ? values.map((a) => a + 1) : values.map((a) => a + 1).ignoreIt();
    await values.setName("end").count();
  };
  const runId = await here.run(script);
  const ask = await here.ask();
  expect(runText(await ask.show(runId))).toMatch(/end +map +4081 /);
  const [end] = await ask.elements(runId, "end");
  const back = await ask.trace(end.id);
  expect([end.value, back.path.length, back.elements.map(({ step }) => step)]).toEqual([5000, 6, ["start"]]);
  expect((await ask.trace(back.elements[0].id, { forward: true })).elements).toEqual([end]);
  expect(await ask.sql("SELECT ancestor FROM lineage WHERE step = 'end' AND ancestor_step = 'start'")).toEqual([
    { ancestor: back.elements[0].id },
  ]);
});

test("every answer that rests on a preview says so", async () => {
  const here = lab({ "in.txt": "a\nb\nc\n" });
  const script = (ctx) => ctx.textFile(here.path("in.txt")).setName("lines").count();
  const whole = await here.run(script);
  const runId = await here.run(script, { preview: 2 });
  const ask = await here.ask();
  const warning = `Run ${runId} is a preview: it read only the first 2 records of each source.`;
  expect((await ask.sqlResult("SELECT * FROM lines")).warnings).toEqual([warning]);
  expect((await ask.sqlResult('SELECT * FROM "lines@*"', { run: whole })).warnings).toEqual([warning]);
  expect((await ask.sqlResult("SELECT * FROM lines", { run: whole })).warnings).toBeUndefined();
  expect(await ask.sql("SELECT preview FROM runs ORDER BY started_at")).toEqual([{ preview: null }, { preview: 2 }]);
  expect((await ask.methods("latest")).warnings).toEqual([warning]);
  expect((await ask.export("latest", { format: "dot", out: here.path("a.dot") })).notes).toEqual([warning]);
  const id = `${runId}:1:0:0`;
  expect(await traceText(ask, id, await ask.trace(id), false)).toContain("from a preview");
  expect((await ask.why(here.path("in.txt"))).matches.map(({ preview }) => preview)).toEqual([2, undefined]);
  const said = [
    ["elements", "latest", "lines"],
    ["diff", whole, "latest"],
  ].map((args) => rastro(args, { cwd: here.dir }));
  expect((await Promise.all(said)).map(({ stderr }) => stderr)).toEqual([`${warning}\n`, `${warning}\n`]);
});
