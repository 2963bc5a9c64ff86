import { chmodSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { beforeEach, expect, test } from "vitest";
import { claimObject } from "./claim-object.ts";
import { packLooseObjects } from "./pack.ts";
import { currentPacks } from "./pack-index.ts";
import { checkObject, loosePath } from "./read-object.ts";
import { commitRun, git, needs, newRepository, stored } from "./stock-git.test-support.ts";

beforeEach((context) => needs(context));

const lines = Array.from({ length: 200 }, (_, n) => `line ${n * n}\n`).join("");
const alike = Object.fromEntries(["a", "b", "c", "d"].map((name) => [name, lines + name]));

const packers = {
  Rastro: (repository) => packLooseObjects(repository, { atLeast: 1 }),
  "git, with deltas": (repository) => git(repository, "repack", "-adf"),
};

test.for(Object.keys(packers))("in a pack by %s, only objects that still read well are claimed", async (packer) => {
  const repository = await newRepository();
  await commitRun(repository, "r1", alike);
  await packers[packer](repository);
  const [pack] = currentPacks(repository);
  const [path, ids] = [`${pack.stem}.pack`, pack.ids()];
  const sound = readFileSync(path);
  chmodSync(path, 0o644);
  const claimed = () => Promise.all(ids.map(async (id) => (await claimObject(repository, id)) === "packed"));
  expect(await claimed()).toEqual(Array(8).fill(true));

  const lost = [];
  for (const id of ids) {
    const { start, end = sound.length - 20 } = pack.entryOf(id);
    const damaged = Buffer.from(sound);
    damaged[(start + end) >> 1] ^= 0xff;
    writeFileSync(path, damaged);
    const intact = await Promise.all(ids.map(async (each) => (await checkObject(repository, each)) === "intact"));
    expect(await claimed()).toEqual(intact);
    lost.push(intact.filter((is) => !is).length);
  }
  // A damaged base takes its deltas with it.
  expect([Math.min(...lost), Math.max(...lost) > 1]).toEqual([1, packer !== "Rastro"]);
});

test("a sound copy in a pack does not vouch for a damaged loose one, which readers would find first", async () => {
  const repository = await newRepository();
  const entries = await stored(repository, alike);
  await packLooseObjects(repository, { atLeast: 1 });
  for (const { contentId } of entries) {
    mkdirSync(dirname(loosePath(repository, contentId)), { recursive: true });
    writeFileSync(loosePath(repository, contentId), "damaged");
    expect(await claimObject(repository, contentId)).toBe("unusable");
  }
});
