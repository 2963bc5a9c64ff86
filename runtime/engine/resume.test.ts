import { cpSync, readFileSync, rmSync, statSync, utimesSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, test } from "vitest";
import { failureOf, laboratory } from "../context/context.test-support.ts";
import { type Context, FileGroup, FileGroupTemplate, type RunOptions } from "../index.ts";

type Lab = ReturnType<typeof laboratory>;
const reusedOf = async (lab: Lab, ...names: string[]) => {
  const steps = await lab.steps();
  return names.map((name) => steps[name].reused);
};

describe("a program task", () => {
  const files = {
    "in/a": "one\n",
    "in/b": "three\n",
    "table.txt": "1",
    "scripts/upper.sh": '#!/bin/sh\n. "$(dirname "$0")/lib.sh"\ncat ./* | tr a-z A-Z > ../$$; rm ./*; mv ../$$ out\n',
    "scripts/lib.sh": "# nothing\n",
  };
  const usual = { root: ".", argument: "x", extraInfo: { n: 1 }, options: {} as RunOptions, unused: 1, file: "a" };
  const script = (lab: Lab, given: typeof usual) => (ctx: Context) =>
    ctx
      .fileGroup(
        [given.file, "b"].map((name, at) =>
          FileGroupTemplate.ofFile(lab.path(`${given.root}/in/${name}`), {
            name: `g${at}`,
            extraInfo: at ? {} : given.extraInfo,
          }),
        ),
      )
      .runScientificApplication(`upper.sh ${given.argument}`, { dependsOn: [lab.path("table.txt")], ...given.options })
      .setName("upper")
      .runCommand(["wc", "-c", "out"], { stdout: "size" })
      .setName("size")
      .collect();
  const sameSizeAndTime = (lab: Lab, path: string, text: string) => {
    const { atime, mtime } = statSync(lab.path(path));
    utimesSync(lab.write(path, text), atime, mtime);
  };

  const cases: [string, (lab: Lab) => Partial<typeof usual> | unknown, number[]][] = [
    ["nothing changes", () => {}, [2, 2]],
    ["an input is touched", (lab) => utimesSync(lab.path("in/a"), 1, 1), [2, 2]],
    [
      "the project moves",
      (lab) => {
        for (const each of ["in", "scripts"]) cpSync(lab.path(each), lab.path(`moved/${each}`), { recursive: true });
        return { root: "moved" };
      },
      [2, 2],
    ],
    [
      "one byte of one input changes, with the same size and time",
      (lab) => sameSizeAndTime(lab, "in/a", "onx\n"),
      [1, 1],
    ],
    ["an input changes, and the step gives the same bytes", (lab) => void lab.write("in/a", "ONE\n"), [1, 2]],
    ["the same bytes come under another name", (lab) => ({ file: basename(lab.write("in/c", "one\n")) }), [1, 2]],
    ["the extra info changes", () => ({ extraInfo: { n: 2 } }), [1, 1]],
    ["the script changes", (lab) => void lab.write("scripts/upper.sh", `${files["scripts/upper.sh"]}\n`), [0, 2]],
    ["a file that the script sources changes", (lab) => sameSizeAndTime(lab, "scripts/lib.sh", "# Nothing\n"), [0, 2]],
    ["an argument changes", () => ({ argument: "y" }), [0, 2]],
    ["the declared environment changes", () => ({ options: { env: { A: "1" } } }), [0, 2]],
    ["a file in dependsOn changes", (lab) => sameSizeAndTime(lab, "table.txt", "2"), [0, 2]],
    ["it opts out", () => ({ options: { reuse: false } }), [0, 2]],
    ["its timeout, retries or cores change", () => ({ options: { timeoutMs: 60_000, retries: 1, cpus: 2 } }), [2, 2]],
    [
      "its outputs are gone from the repository",
      (lab) => rmSync(join(lab.home, "repository.git"), { recursive: true }),
      [0, 0],
    ],
  ];
  test.each(cases)("is reused or run again rightly when %s", async (_, change, reused) => {
    const lab = laboratory(files);
    await lab.run(script(lab, usual));
    const changed = { ...usual, ...(change(lab) as object) };
    const groups = await lab.run(script(lab, changed), {
      resume: true,
      scriptDir: lab.path(`${changed.root}/scripts`),
    });
    expect(await reusedOf(lab, "upper", "size")).toEqual(reused);
    const input = readFileSync(lab.path(`${changed.root}/in/${changed.file}`), "utf8");
    expect(await groups[0].file("out").text()).toBe(input.toUpperCase());
    const record = await lab.record();
    const { elements } = await record.trace((await record.elements("latest", "size"))[0].id);
    expect(elements.map(({ source }) => source?.path)).toEqual([lab.path(`${changed.root}/in/${changed.file}`)]);
  });

  test("is not reused without resume", async () => {
    const lab = laboratory(files);
    for (let runs = 0; runs < 2; runs++) await lab.run(script(lab, usual));
    expect(await reusedOf(lab, "upper", "size")).toEqual([0, 0]);
  });

  test("is reused after the failure of another is mended", async () => {
    const lab = laboratory(
      Object.fromEntries(Array.from({ length: 10 }, (_, n) => [`in/${n}`, n === 6 ? "bad" : "good"])),
    );
    const check = (ctx: Context) =>
      ctx
        .fileGroup(Array.from({ length: 10 }, (_, n) => FileGroupTemplate.ofFile(lab.path(`in/${n}`))))
        .runCommand(["grep", "-r", "good", "."])
        .setName("check")
        .count();
    await failureOf(lab.run(check, { keepGoing: true }));
    lab.write("in/6", "good");
    expect([await lab.run(check, { resume: true }), await reusedOf(lab, "check")]).toEqual([10, [9]]);
  });

  test("is reused after a merge of groups that came in another order", async () => {
    const lab = laboratory();
    const merged = (names: string[]) => (ctx: Context) =>
      ctx
        .parallelize(names, 2)
        .map((name) => FileGroup.of({ [name]: name }))
        .groupBy(() => 0)
        .map(([, groups]) => FileGroup.merge(groups))
        .runCommand(["ls"], { stdout: "list" })
        .setName("list")
        .count();
    await lab.run(merged(["a", "b"]));
    await lab.run(merged(["b", "a"]), { resume: true });
    expect(await reusedOf(lab, "list")).toEqual([1]);
  });

  test("is never taken for a twin of its own, so replicates stay different", async () => {
    const lab = laboratory();
    const group = await FileGroup.of({ a: "" });
    const draws = (count: number) => async (ctx: Context) => {
      const twins = ctx.parallelize(Array(count).fill(group), count);
      const outputs = await twins.runCommand(["od", "-N8", "-x", "/dev/urandom"], { stdout: "draw" }).collect();
      return Promise.all(outputs.map((output) => output.file("draw").text()));
    };
    const first = await lab.run(draws(3));
    expect(await lab.run(draws(3), { resume: true })).toEqual(first);
    const more = await lab.run(draws(5), { resume: true });
    expect([new Set(more).size, new Set([...more, ...first]).size]).toEqual([5, 5]);
  });
});

describe("a step over records", () => {
  const usual = {
    params: { least: 1, unused: 1 },
    offset: 0,
    fold: (word: string) => word.toLowerCase(),
    always: false,
  };
  const script =
    (lab: Lab, { params, offset, fold, always }: typeof usual) =>
    async (ctx: Context) => {
      const shift = ctx.broadcast(offset);
      const seen = ctx.accumulator(0);
      const words = ctx
        .textFile(lab.path("a.txt"))
        .setName("lines")
        .flatMap((line) => {
          seen.add(1);
          return line.split(" ").map(fold);
        });
      if (always) words.alwaysRun();
      const counts = await words
        .setName("words")
        .filter((word) => word.length >= params.least)
        .setName("long")
        .map((word) => [word, 1 + shift.value] as const)
        .reduceByKey((a, b) => a + b)
        .setName("counts")
        .collect();
      return [counts.sort(), seen.value];
    };

  const cases: [string, (lab: Lab) => Partial<typeof usual> | unknown, number[]][] = [
    ["nothing changes", () => {}, [2, 4, 4, 3]],
    ["a parameter changes that no step uses", () => ({ params: { least: 1, unused: 2 } }), [2, 4, 4, 3]],
    ["a captured value changes", () => ({ params: { least: 2, unused: 1 } }), [2, 4, 0, 0]],
    ["a broadcast changes", () => ({ offset: 1 }), [2, 4, 4, 0]],
    ["a function that it calls changes", () => ({ fold: (word: string) => word.toUpperCase() }), [2, 0, 0, 0]],
    [
      "a function changes and gives the same values",
      () => ({ fold: (word: string) => word.trim().toLowerCase() }),
      [2, 0, 4, 3],
    ],
    ["it is marked alwaysRun", () => ({ always: true }), [2, 0, 4, 3]],
    ["the input changes", (lab) => void lab.write("a.txt", "a bb\nbb ccd\n"), [0, 2, 3, 0]],
  ];
  test.each(cases)("is reused or run again rightly when %s", async (_, change, reused) => {
    const lab = laboratory({ "a.txt": "a bb\nbb ccc\n" });
    await lab.run(script(lab, usual));
    const changed = script(lab, { ...usual, ...(change(lab) as object) });
    const resumed = await lab.run(changed, { resume: true });
    expect(await reusedOf(lab, "lines", "words", "long", "counts")).toEqual(reused);
    expect(resumed).toEqual(await lab.run(changed));
  });

  test("is never reused when its function reads what no key can see", async () => {
    const lab = laboratory({ "a.txt": "1" });
    const path = lab.path("a.txt");
    const read = (ctx: Context) =>
      ctx
        .parallelize([0])
        .map(() => readFileSync(path, "utf8"))
        .setName("read")
        .map(Number)
        .collect();
    await lab.run(read);
    lab.write("a.txt", "2");
    expect(await lab.run(read, { resume: true })).toEqual([2]);
    expect((await lab.steps()).read.notReusable).toContain("node:fs");
  });
});
