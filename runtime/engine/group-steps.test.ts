import { randomUUID } from "node:crypto";
import { readFileSync, rmSync } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { failureOf, laboratory } from "../context/context.test-support.ts";
import { type Context, FileGroup, FileGroupTemplate, z } from "../index.ts";

const SHEET = "sample,lane,reads,note\nA,1,a1.txt,x\nB,1,b1.txt,x\nA,2,a2.txt,x\nB,2,b2.txt,x\n";

/** Lanes are counted, merged by sample, read as records and written as one table. */
function sequencingLab() {
  const reads = { "a1.txt": "a\n", "a2.txt": "a\nb\n", "b1.txt": "a\nb\nc\n", "b2.txt": "b\n", "c1.txt": "c\nc\n" };
  const lab = laboratory({ "sheet.csv": SHEET, ...reads, "one.ref": "1", "two.ref": "2" });
  const { dir } = lab;
  const lanesOf = (ctx: Context) => {
    const [one, two] = ["one.ref", "two.ref"].map((name) => ctx.fileGroup(FileGroupTemplate.ofFile(lab.path(name))));
    return ctx
      .csvFile(lab.path("sheet.csv"))
      .setName("sheet")
      .mapFiles(({ sample, lane, reads }) => ({
        name: `${sample}.${lane}`,
        files: { "in.txt": `${dir}/${reads}` },
        extraInfo: { sample, lane },
      }))
      .setName("lanes")
      .runShell("! grep broken in.txt || exit 3; (echo n,ref; echo $(wc -l <in.txt),$(cat *.ref)) > {{lane}}.csv", {
        with: [one, two],
        outputs: ["{{lane}}.csv"],
      })
      .setName("count");
  };
  const pipeline = async (ctx: Context) => {
    const samples = lanesOf(ctx).mergeGroups("sample").setName("samples");
    const listed = samples.runShell("ls > list.txt").setName("list");
    const rows = listed.readTable("*.csv", { schema: z.object({ n: z.number(), ref: z.string() }) }).setName("rows");
    const [table] = await rows.toFileGroup("all.tsv").setName("table").collect();
    return table.file("all.tsv").text();
  };
  const ran = async () => {
    const provenance = await lab.record();
    const rows = await provenance.sql(
      `SELECT step || ' ' || group_name AS ran FROM rastro_tasks
       WHERE run_id = '${(await provenance.runs())[0].runId}' AND status = 'succeeded' AND group_name NOT NULL`,
    );
    return rows.map(({ ran }) => ran).sort();
  };
  return { ...lab, lanesOf, pipeline, ran };
}

test("a record that a program made traces to its file and line, and on to the sheet's rows and their files", async () => {
  const lab = sequencingLab();
  expect(await lab.run(lab.pipeline)).toBe("n\tref\n1\t12\n2\t12\n3\t12\n1\t12\n");
  const provenance = await lab.record();
  const samples = await provenance.elements("latest", "samples");
  expect(samples.map(({ value }) => value.toJSON())).toMatchObject(
    ["A", "B"].map((name) => ({ name, extraInfo: { sample: name }, files: [{ path: "1.csv" }, { path: "2.csv" }] })),
  );
  expect(samples[0].value.extraInfo).toEqual({ sample: "A" });
  const rows = await provenance.elements("latest", "rows");
  expect(rows.map(({ source }) => source)).toEqual([1, 2, 1, 2].map((lane) => ({ path: `${lane}.csv`, line: 2 })));

  const trace = await provenance.trace(rows[2].id);
  expect(trace.coarse).toBe(false);
  expect(trace.elements.map(({ source }) => source)).toEqual([
    ...["one.ref", "two.ref"].map((name) => ({ path: lab.path(name), line: 1 })),
    ...[3, 5].map((line) => ({ path: lab.path("sheet.csv"), line })),
  ]);
  const brought = trace.inputs.filter(({ step }) => step === "lanes");
  expect(brought.map(({ path }) => path)).toEqual(["b1.txt", "b2.txt"].map(lab.path));
  const { matches } = await provenance.why(lab.path("b1.txt"));
  expect(matches).toMatchObject([{ kind: "input", step: "lanes", group: "B.1", path: lab.path("b1.txt") }]);

  // The files come from the record, whatever has become of the originals.
  rmSync(lab.path("a1.txt"));
  lab.write("b1.txt", "other\n");
  const [table] = await provenance.elements("latest", "table");
  expect(await provenance.replay(table.id)).toMatchObject({ reproduced: true, sameElement: true, differences: [] });
  expect(await provenance.replay(rows[2].id)).toMatchObject({ reproduced: true, sameElement: true });
  expect((await provenance.verify()).problems).toEqual([]);
});

test("a resume runs only the programs that a change touches, wherever their rows stand", async () => {
  const lab = sequencingLab();
  await lab.run(lab.pipeline);
  const [header, ...rows] = SHEET.trim().replaceAll(",x", ",mended").split("\n");
  lab.write("sheet.csv", [header, "C,1,c1.txt,x", ...rows.reverse()].join("\n"));
  expect(await lab.run(lab.pipeline, { resume: true })).toBe("n\tref\n2\t12\n3\t12\n1\t12\n1\t12\n2\t12\n");
  expect(await lab.ran()).toEqual(["count C.1", "list C"]);

  lab.write("a2.txt", "x\n\n\n");
  expect(await lab.run(lab.pipeline, { resume: true })).toBe("n\tref\n2\t12\n3\t12\n1\t12\n1\t12\n3\t12\n");
  expect(await lab.ran()).toEqual(["count A.2", "list A"]);
});

test("under keepGoing a failed lane holds back its own sample, and no sample is merged in part", async () => {
  const lab = sequencingLab();
  lab.write("sheet.csv", `${SHEET}C,1,c1.txt,x\nD,1,c1.txt,x\nD,2,absent.txt,x\n`);
  lab.write("b2.txt", "broken\n");
  const merged = async (merge) => {
    const name = randomUUID();
    const publish = async (ctx: Context) => {
      await failureOf(merge(lab.lanesOf(ctx), ctx).runShell("ls > list.txt").setName(name).count());
    };
    await lab.run(publish, { keepGoing: true, resume: true });
    return (await (await lab.record()).elements("latest", name)).map(({ value }) => value.name).sort();
  };
  expect(await merged((lanes) => lanes.mergeGroups("sample"))).toEqual(["A", "C"]);
  const onward = (lanes) => lanes.runShell("true").filter(({ name }) => name !== "C.1");
  const byName = (group) => group.name[0];
  expect(await merged((lanes) => onward(lanes).union(lanes).mergeGroups(byName, { partitions: 3 }))).toEqual([
    "A",
    "C",
  ]);

  // Here the sample of what was lost cannot be told.
  expect(await merged((lanes) => lanes.mergeGroups())).toEqual([]);
  expect(await merged((lanes) => lanes.mergeGroups((group) => group.files?.length ?? 0))).toEqual([]);
  const renamed = (group) => FileGroup.merge([group], { extraInfo: { sample: `x${group.extraInfo.sample}` } });
  expect(await merged((lanes) => lanes.map(renamed).mergeGroups("sample"))).toEqual([]);
  const extraInfo = ({ sample }) => ({ sample: `x${sample}` });
  expect(await merged((lanes) => lanes.runShell("true", { extraInfo }).mergeGroups("sample"))).toEqual([]);
  lab.write("sheet.csv", `${SHEET}A,3,,x\n`.replace("b2.txt", "b1.txt"));
  const strict = (_, ctx: Context) =>
    ctx
      .csvFile(lab.path("sheet.csv"))
      .mapFiles(({ sample, reads }) => ({ files: [], extraInfo: { sample, first: reads[0].trim() } }))
      .mergeGroups("sample");
  expect(await merged(strict)).toEqual([]);
});

test("mapFiles takes lists, folders and no files, and names a slip before any program starts", async () => {
  const lab = laboratory({ "run/a.txt": "a", "run/deep/b.txt": "b", "other/a.txt": "other" });
  const { dir } = lab;
  await lab.run(async (ctx) => {
    const groupsOf = (...given: unknown[]) => ctx.parallelize(given, 1).mapFiles(async (each) => each);
    const groups = await groupsOf(
      { files: [`${dir}/run/a.txt`, `${dir}/run/deep`] },
      { files: { in: `${dir}/run` }, name: "whole", store: false },
      { files: [], extraInfo: { n: 1 } },
    ).collect();
    expect(groups.map(({ name, files }) => [name, ...files.map(({ path }) => path)])).toEqual([
      ["a", "a.txt", "deep/b.txt"],
      ["whole", "in/a.txt", "in/deep/b.txt"],
      ["files"],
    ]);
    const overInput = groupsOf({ files: [`${dir}/other/a.txt`] }).saveAsTextFile(`${dir}/other/a.txt`);
    expect((await failureOf(overInput)).message).toContain("is an input of this run");
    for (const [given, message] of [
      [{ files: [`${dir}/none.txt`] }, "none.txt does not exist"],
      [{ files: { "2.fq": undefined } }, 'files["2.fq"] must be a path, and is undefined'],
      [{ files: [`${dir}/run/a.txt`, `${dir}/other/a.txt`] }, 'would both be "a.txt"'],
      [{ files: { "../up": `${dir}/run/a.txt` } }, 'cannot hold "../up"'],
      [{ files: [], extrainfo: {} }, "extrainfo"],
      ["a.txt", "must return { files:"],
    ]) {
      const { errors } = await failureOf(groupsOf({ files: [] }, given).runShell("exit 9").count());
      expect(errors.map((error) => [error.element.slice(-4), error.message])).toEqual([
        [":0:1", expect.stringContaining(message)],
      ]);
    }
  });
});

test("mergeGroups names its groups, and refuses a missing key and two files at one path", async () => {
  await laboratory().run(async (ctx) => {
    const made = [1, 2, 3].map((n) => FileGroup.of({ [`${n % 2}.txt`]: `${n}` }, { extraInfo: { n, low: n < 3 } }));
    const groups = ctx.parallelize(await Promise.all(made), 3);
    const names = async (merged) => (await merged.collect()).map(({ name }) => name);
    expect(await names(groups.mergeGroups("low"))).toEqual(["true", "false"]);
    expect(await names(groups.mergeGroups(async ({ extraInfo }) => ["n", extraInfo.n]))).toEqual(["n.1", "n.2", "n.3"]);
    expect(await names(groups.mergeGroups("n", { name: (n) => `run ${n}` }))).toEqual(["run 1", "run 2", "run 3"]);
    const low = groups.filter(({ extraInfo }) => extraInfo.low);
    expect(await names(low.mergeGroups())).toEqual(["all"]);
    expect(await names(low.mergeGroups(undefined, { name: "both" }))).toEqual(["both"]);
    expect(await names(low.mergeGroups({ name: "both" }))).toEqual(["both"]);
    expect(await names(groups.filter(() => false).mergeGroups())).toEqual([]);
    expect((await failureOf(groups.mergeGroups().count())).message).toContain('Cannot merge: "1.txt"');
    expect((await failureOf(groups.mergeGroups("sample").count())).message).toMatch(/"sample" has no value.*n, low/);
  });
});

test("outputs keeps just its matches, takes a value as it is, and fails a task that leaves none", async () => {
  await laboratory().run(async (ctx) => {
    const group = ctx.parallelize([await FileGroup.of({ "in.txt": "" }, { extraInfo: { id: "*[a]\\(" } })]);
    const make = "mkdir -p out/deep; touch {{id}}.bam a.bam .hidden.log a.log b.tmp out/deep/c";
    const [{ files }] = await group.runShell(make, { outputs: ["{{id}}.b?m", "*.log", "./out/"] }).collect();
    expect(files.map(({ path }) => path)).toEqual(["*[a]\\(.bam", "a.log", "out/deep/c"]);
    const { message } = await failureOf(group.runShell("touch a.sam", { outputs: ["*.sam", "*.bam"] }).count());
    expect(message).toContain('nothing that matches "*.bam" in outputs. It left: a.sam, in.txt.');
    expect((await failureOf(group.runShell("true", { outputs: ["../a"] }).count())).message).toContain("leads out");
  });
});

test("runShell calls the project's scripts by name, names missing programs first, and masks a secret", async () => {
  const lab = laboratory({ "scripts/greet.sh": '#!/bin/sh\necho "hello $1"\n' });
  const token = "it's a $ecret";
  const greet = async (ctx: Context) => {
    const group = ctx.parallelize([await FileGroup.of({}, { extraInfo: { who: "lab 4" } })]);
    return group.runShell("greet.sh {{who}} | tr a-z A-Z > out.txt").readLines("out.txt").collect();
  };
  expect(await lab.run(greet)).toEqual(["HELLO LAB 4"]);
  lab.write("scripts/greet.sh", '#!/bin/sh\necho "bye $1"\n');
  expect(await lab.run(greet, { resume: true })).toEqual(["BYE LAB 4"]);

  await lab.run(async (ctx) => {
    const group = ctx.parallelize([await FileGroup.of({}, { extraInfo: { token: ctx.secret(token) } })]);
    const { message } = await failureOf(group.runShell("no-such-a | no-such-b").count());
    expect(message).toMatch(/"no-such-a" was not found.*"no-such-b" was not found/s);
    await group.runShell("no-such-a || echo {{token}}").setName("login").count();
    await ctx.parallelize([{ token }]).toFileGroup("tokens.csv").setName("tokens").count();
  });
  const provenance = await lab.record();
  const rows = await provenance.sql("SELECT * FROM rastro_tasks WHERE step = 'login'");
  expect(JSON.stringify(rows)).toContain("[secret]");
  expect(JSON.stringify(rows)).not.toContain("$ecret");
  const [{ files }] = await provenance.elements("latest", "tokens");
  expect(files[0].commit).toBeUndefined();
  expect(lab.notices.join()).toMatch(/hold a secret.*tokens\.csv/);
});

test("readLines and readTable stream each match with its true lines, and name a bad file", async () => {
  const lab = laboratory();
  const many = Array.from({ length: 30_000 }, (_, at) => `line ${at + 1}\n`).join("");
  const files = {
    "s.csv": 'a,b\n"two\nlines",1\n\nx,2\n',
    "big.txt.gz": gzipSync(many),
    "bad.csv": 'a,b\n1,2\n"3,4\n',
  };
  await lab.run(async (ctx) => {
    const group = ctx.parallelize([await FileGroup.of(files, { name: "g", extraInfo: { sample: "s" } })]);
    expect(await group.readLines("*.gz").setName("lines").count()).toBe(30_000);
    await group.readTable("{{sample}}.csv").setName("rows").count();
    expect((await failureOf(group.readTable("bad.csv").count())).message).toMatch(/bad\.csv.*\b3\b/s);
    expect((await failureOf(group.readLines("*.vcf").count())).message).toMatch(/"g" matches "\*\.vcf".*bad\.csv/);
  });
  const provenance = await lab.record();
  expect(await provenance.elements("latest", "lines", { offset: 29_998, limit: 1 })).toMatchObject([
    { value: "line 29999", source: { path: "big.txt.gz", line: 29_999 } },
  ]);
  expect((await provenance.elements("latest", "rows")).map(({ source }) => source.line)).toEqual([2, 5]);
});

test("toFileGroup writes every field, or the schema's, and gives a group for no rows too", async () => {
  const lab = laboratory();
  await lab.run(async (ctx) => {
    const rows = ctx.parallelize([{ strand: "-" }, { strand: "+", note: "=1,2" }], 2);
    await rows.toFileGroup("out/a.csv.gz").saveFilesAt(lab.path("saved"));
    const none = rows.filter(() => false);
    const empty = none.toFileGroup("none.tsv", { name: "nothing" }).setName("empty");
    none.setSchema({ fields: ["a", "b"], row: () => [1, 2] });
    await empty.saveFilesAt(lab.path("saved"));
    expect(() => rows.toFileGroup("a.doc")).toThrow(".csv");
  });
  expect(gunzipSync(readFileSync(lab.path("saved/a/out/a.csv.gz"))).toString()).toBe('strand,note\n-,\n+,"=1,2"\n');
  expect(readFileSync(lab.path("saved/nothing/none.tsv"), "utf8")).toBe("a\tb\n");
  const provenance = await lab.record();
  const [empty] = await provenance.elements("latest", "empty");
  expect(await provenance.replay(empty.id)).toMatchObject({ reproduced: true });
  expect((await provenance.why(lab.path("saved/nothing/none.tsv"))).matches).toContainEqual(
    expect.objectContaining({ kind: "made", step: "empty" }),
  );
});
