import { chmodSync, readFileSync, symlinkSync, unlinkSync, utimesSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { failureOf, laboratory } from "../../context/context.test-support.ts";
import type { ContextOptions } from "../../index.ts";
import { LocalLauncher } from "../launchers/local/launcher.ts";
import { StepVersions } from "./step-versions.ts";

const launcher = new LocalLauncher({ cpus: 1, memoryBytes: 1 });
const canObserve = (await launcher.whyNotTraced()) === undefined;
await launcher.close();

/** Each task reads a module and a data file, and then waits until `meanwhile` has had its turn. */
function sweep(also = "") {
  const lab = laboratory({
    "scripts/sim.sh": `#!/bin/sh\n. "$RASTRO_SCRIPT_DIR/lib.sh"\necho "$K $(cat "$LAB/ref.txt")" > out\n${also}
      echo "$1"; until [ -e "$LAB/go$1" ]; do sleep 0.01; done\n`,
    "scripts/lib.sh": "K=1",
    "scripts/other.sh": "",
    "ref.txt": "A",
  });
  const run = (members: number[], meanwhile: (turn: number) => unknown, options: ContextOptions = {}) => {
    const seen: string[] = [];
    const onReadLine = (member: string): void => {
      if (!seen.includes(member)) meanwhile(new Set(seen).size + 1);
      seen.push(member);
      lab.write(`go${member}`, "");
    };
    return lab.run(
      (ctx) =>
        ctx
          .parallelize(members, 1)
          .mapFiles((n) => ({ name: `m${n}`, files: [], extraInfo: { n } }))
          .runScientificApplication("sim.sh {{n}}", { env: { LAB: lab.dir }, onReadLine })
          .map(async (group) => (await group.file("out").text()).trim())
          .collect(),
      { master: "local[1]", ...options },
    );
  };
  return { lab, run };
}

describe.each([{ observe: true }, { observe: false }])("with observe: $observe", (options) => {
  test.each([[[1]], [[1, 2]]])("an edit to a module while the tasks %j run fails the step", async (members) => {
    const { lab, run } = sweep();
    const failure = await failureOf(run(members, () => lab.write("scripts/lib.sh", "K=2"), options));
    expect(failure.message).toMatch(/lib\.sh changed while the step ran/);
    expect(await run(members, () => {}, { ...options, resume: true })).toEqual(members.map(() => "2 A"));
  });

  test("a link to the program that is turned to another version fails the step", async () => {
    const lab = laboratory({ "v1/tool.sh": "#!/bin/sh\necho 1\n", "v2/tool.sh": "#!/bin/sh\necho 2\n" });
    for (const version of ["v1", "v2"]) chmodSync(lab.path(`${version}/tool.sh`), 0o755);
    symlinkSync("v1", lab.path("current"));
    const run = lab.run(async (ctx) => {
      const members = ctx.parallelize([1, 2], 2).mapFiles((n) => ({ name: `m${n}`, files: [] }));
      const step = members.runCommand([lab.path("current/tool.sh")]);
      await step.take(1);
      unlinkSync(lab.path("current"));
      symlinkSync("v2", lab.path("current"));
      await step.count();
    }, options);
    expect((await failureOf(run)).message).toMatch(/current.* changed while the step ran/);
  });

  test("a touch, a log, a tool's own state and an unrelated script fail nothing", async () => {
    const { lab, run } = sweep('cat "$LAB/run.log" "$LAB/state" > /dev/null; echo "$1" >> "$LAB/state"');
    for (const name of ["run.log", "state"]) lab.write(name, "");
    const meanwhile = (turn: number): void => {
      utimesSync(lab.path("scripts/lib.sh"), new Date(), new Date());
      for (const name of ["run.log", "scripts/other.sh"]) lab.write(name, String(turn));
    };
    expect(await run([1, 2], meanwhile, options)).toEqual(["1 A", "1 A"]);
    expect(readFileSync(lab.path("state"), "utf8")).toMatch(/^\d\n\d\n$/);
  });

  test("a fresh task does not use another version than the step's reused ones", async () => {
    const lab = laboratory({ "scripts/sim.sh": '#!/bin/sh\n. "$RASTRO_SCRIPT_DIR/lib.sh"', "scripts/lib.sh": "K=1" });
    const run = (between: () => unknown) =>
      lab.run(
        async (ctx) => {
          const members = ctx.parallelize([1, 2], 2).mapFiles((n) => ({ name: `m${n}`, files: [] }));
          const step = members.runScientificApplication("sim.sh");
          await step.take(1);
          between();
          return step.count();
        },
        { master: "local[1]", resume: true, ...options },
      );
    await run(() => {});
    expect((await failureOf(run(() => lab.write("scripts/lib.sh", "K=2")))).message).toMatch(/lib\.sh changed/);
  });
});

test.runIf(canObserve)("a data file that is edited under the step's first task makes that run again", async () => {
  const { lab, run } = sweep();
  expect(await run([1, 2], (turn) => turn === 1 && lab.write("ref.txt", "B"))).toEqual(["1 B", "1 B"]);
});

test.runIf(canObserve)("a data file that is edited between two tasks fails the step", async () => {
  const lab = laboratory({ "ref.txt": "A" });
  const run = lab.run(async (ctx) => {
    const members = ctx.parallelize([1, 2], 2).mapFiles((n) => ({ name: `m${n}`, files: [] }));
    const step = members.runCommand(["cat", lab.path("ref.txt")]);
    await step.take(1);
    lab.write("ref.txt", "B");
    await step.count();
  });
  expect((await failureOf(run)).message).toMatch(/ref\.txt changed while the step ran/);
});

test("processes that share a folder agree on the first version that any of them stated", () => {
  const folder = laboratory().path("versions");
  const [one, other] = [new StepVersions(folder), new StepVersions(folder)];
  const used = (key: string, version: string) => ({ kind: "used" as const, key, version, at: 0 });
  one.state([used("a", "1")]);
  other.state([used("a", "2"), used("b", "2")]);
  one.state([used("b", "1")]);
  for (const each of [one, other]) expect([each.get("a"), each.get("b")]).toEqual([used("a", "1"), used("b", "2")]);
});
