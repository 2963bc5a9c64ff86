import { expect, onTestFinished, test } from "vitest";
import { laboratory } from "../context/context.test-support.ts";
import { Secrets } from "../engine/secrets.ts";
import { ObservationSieve } from "../model/observations.ts";
import { copyRun } from "../stores/copy-run.ts";
import { openStore } from "../stores/open-store.ts";
import { ObservationRecorder } from "./observation-recorder.ts";
import { digestOf, ObservationSets, pieceKey } from "./observation-sets.ts";

const read = (path: string) => ({ kind: "read", path, size: 1, contentId: digestOf(path) });
const library = Array.from({ length: 600 }, (_, n) => read(`/usr/lib/pandas/${n}.pyc`));
const byPath = (list) => list.toSorted((a, b) => a.path.localeCompare(b.path));

async function newStore() {
  const store = await openStore({ home: laboratory().home, create: true });
  onTestFinished(() => store.close());
  return store;
}

function recording(store, runId: string, secrets: string[] = []) {
  const writes = [];
  const recorder = new ObservationRecorder(store, runId, (write) => writes.push(write));
  const add = (program) => recorder.stored({ runId, program } as never, new Secrets(secrets));
  const bytes = () => writes.reduce((sum, write) => sum + write.bytes.length, 0);
  return { recorder, writes, add, bytes };
}

async function everything(store, task) {
  const chain = await new ObservationSets(store).chain(task.runId, task.program.observationSet);
  return byPath(await new ObservationSieve((each) => each).of(chain));
}

test("sets that differ in a few files share the rest, also when the first is unlike the others", async () => {
  const store = await newStore();
  const { add, writes, bytes } = recording(store, "one");
  const cold = [...library.slice(200), ...library.slice(0, 200).map(({ path }) => read(`${path}.py`))];
  const sets = [cold, ...library.slice(0, 100).map((_, n) => [...library.toSpliced(n, 1), read(`data/${n}.csv`)])];
  const tasks = sets.slice(0, 2).map((observations) => add({ observations }));
  const shared = bytes();
  tasks.push(...sets.slice(2).map((observations) => add({ observations })));
  expect((bytes() - shared) / 99).toBeLessThan(300);

  expect(add({ observations: sets[7].toReversed() })).toEqual(tasks[7]);
  expect(writes).toHaveLength(sets.length);
  await store.write(writes);
  for (const at of [0, 1, 2, 100]) expect(await everything(store, tasks[at])).toEqual(byPath(sets[at]));

  let asked = 0;
  const sieve = new ObservationSieve((each) => {
    asked++;
    return each.path.startsWith("data/") ? each.path : undefined;
  });
  const stored = new ObservationSets(store);
  for (const [n, task] of tasks.slice(1).entries()) {
    expect(await sieve.of(await stored.chain("one", task.program.observationSet))).toEqual([`data/${n}.csv`]);
  }
  expect(asked).toBeLessThan(2 * library.length);
});

test("a reused task's lists outlive the run that made them, and go along with a copy", async () => {
  const [store, other] = [await newStore(), await newStore()];
  const first = recording(store, "one");
  const dependencies = library.map(({ kind, ...file }) => file).sort((a, b) => (a.path < b.path ? -1 : 1));
  first.add({ observations: library });
  const made = first.add({ observations: [...library, read("ref.fa")], dependencies });
  expect(JSON.stringify(made).length).toBeLessThan(200);
  await store.write(first.writes);

  const second = recording(store, "two");
  const reused = second.add((await second.recorder.recall(made)).program);
  await store.write([...second.writes, { kind: "run", record: { runId: "two", uses: [] } }]);
  await store.remove("one");
  await copyRun(store, other, "two");
  expect(await everything(other, reused)).toEqual(byPath([...library, read("ref.fa")]));
  expect((await new ObservationSets(other).withDependencies(reused)).program.dependencies).toEqual(dependencies);
  expect(await recording(store, "three").recorder.recall(made)).toBeUndefined();
});

test("a secret in a path is masked, and a damaged list is never read as a sound one", async () => {
  const store = await newStore();
  const { add, writes } = recording(store, "one", ["hunter2", "ea"]);
  const task = add({ observations: [{ kind: "missing", path: "/keys/hunter2" }, read("x")] });
  const another = add({ observations: [] });
  await store.write(writes);
  expect(await everything(store, task)).toEqual([{ kind: "missing", path: "/keys/[secret]", masked: true }, read("x")]);
  await store.write([{ ...writes[0], key: pieceKey("one", another.program.observationSet) }]);
  await expect(everything(store, another)).rejects.toThrow("damaged");
});
