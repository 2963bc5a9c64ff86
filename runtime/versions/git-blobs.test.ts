import { appendFileSync, readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, test } from "vitest";
import { contentIdOfBytes } from "./content-id.ts";
import { collectGarbage, eraseContents } from "./garbage.ts";
import { GitBlobs, sealRun } from "./git-blobs.ts";
import { listJournals } from "./journal.ts";
import { journalsOf } from "./layout.ts";
import { looseIds } from "./pack.ts";
import { loosePath } from "./read-object.ts";
import { RunBranch } from "./run-branch.ts";
import { expectValid, git, needs, newRepository, pathsIn, stored } from "./stock-git.test-support.ts";

beforeEach((context) => needs(context));

function contentOf(text: string) {
  return { contentId: contentIdOfBytes(Buffer.from(text)), size: Buffer.byteLength(text) };
}

async function put(repository: string, runId: string, texts: string[]): Promise<void> {
  const blobs = new GitBlobs(repository, { runId });
  for (const text of texts) await blobs.put(contentOf(text), () => Buffer.from(text));
}

/** What a thread finds that has read no journal yet. Threads remember journals by the spelling of the repository. */
let readers = 0;
function found(repository: string, texts: string[]) {
  const blobs = new GitBlobs(repository + "/.".repeat(++readers));
  return Promise.all(texts.map(async (text) => (await blobs.get(contentOf(text)))?.toString()));
}

async function commit(repository: string, runId: string, texts: string[]): Promise<void> {
  const branch = new RunBranch({ repository, runId, user: "tester" });
  const added = texts.map((text, ordinal) => {
    const entries = [{ path: "f", mode: 0o644, ...contentOf(text) }];
    return branch.add({ step: { id: 1, name: "s" }, group: text, place: { partition: 0, ordinal }, entries });
  });
  await Promise.all([branch.flush(), ...added]);
}

const many = Array.from({ length: 100 }, (_, n) => `text ${n}`);

test("small files can be read at once, and their commit packs them without a loose copy", async () => {
  const repository = await newRepository();
  await put(repository, "r1", [...many, ""]);
  expect(await found(repository, [...many, ""])).toEqual([...many, ""]);
  await commit(repository, "r1", many);
  expect(looseIds(repository)).toEqual([git(repository, "rev-parse", "runs/r1").trim()]);
  expect(pathsIn(repository, "runs/r1")).toHaveLength(100);
  expectValid(repository);
  await sealRun(repository, "r1");
  expect(listJournals(repository)).toEqual([]);
  expect(git(repository, "cat-file", "-t", contentOf("").contentId)).toBe("blob\n");
});

test("a later run commits what a killed one finished, and takes no entry that is cut short or damaged", async () => {
  const repository = await newRepository();
  await put(repository, "killed", ["whole", "damaged"]);
  const [path] = listJournals(repository);
  writeFileSync(path, readFileSync(path, "latin1").replace("damaged", "DAMAGED"), "latin1");
  appendFileSync(path, "cut");
  expect(await found(repository, ["whole", "damaged"])).toEqual(["whole", undefined]);
  const blobs = new GitBlobs(repository, { runId: "r2" });
  expect(await blobs.has(contentOf("damaged").contentId)).toBe(false);
  expect(await blobs.has(contentOf("whole").contentId)).toBe(true);
  await commit(repository, "r2", ["whole"]);
  expect(git(repository, "show", "runs/r2:s/whole/f")).toBe("whole");
});

test("putting a file again repairs a damaged object", async () => {
  const repository = await newRepository();
  const [{ contentId }] = await stored(repository, { f: "text" });
  writeFileSync(loosePath(repository, contentId), "");
  await put(repository, "r1", ["text"]);
  expect(git(repository, "cat-file", "blob", contentId)).toBe("text");
});

test("gc takes from a killed run's journal only what nobody needs, and spares one that a run uses", async () => {
  const repository = await newRepository();
  await put(repository, "killed", ["needed", "dead"]);
  await put(repository, "other", ["claimed"]);
  for (const path of listJournals(repository)) utimesSync(path, 1000, 1000);
  await put(repository, "live", ["new"]);
  await new GitBlobs(repository).has(contentOf("claimed").contentId);
  const spared = { keep: [contentOf("needed").contentId], newerThan: new Date(Date.now() - 60_000) };
  expect(await collectGarbage(repository, spared)).toMatchObject({ objects: 1 });
  expect(await found(repository, ["needed", "dead", "claimed", "new"])).toEqual([
    "needed",
    undefined,
    "claimed",
    "new",
  ]);
});

test("an erased file leaves its journal, whose other files stay and whose writer goes on", async () => {
  const repository = await newRepository();
  const blobs = new GitBlobs(repository, { runId: "r1" });
  for (const text of ["secret", "plain"]) await blobs.put(contentOf(text), () => Buffer.from(text));
  await eraseContents(repository, new Set([contentOf("secret").contentId]));
  await blobs.put(contentOf("later"), () => Buffer.from("later"));
  expect(await found(repository, ["secret", "plain", "later"])).toEqual([undefined, "plain", "later"]);
});

test("a long run's journal stays small", async () => {
  const repository = await newRepository();
  const texts = Array.from({ length: 300 }, (_, n) => String(n).padEnd(60_000));
  await put(repository, "r1", texts);
  const [name, ...others] = readdirSync(journalsOf(repository));
  expect([readFileSync(join(journalsOf(repository), name)).length < 2 << 20, others]).toEqual([true, []]);
  expect(await found(repository, texts)).toEqual(texts);
});

test("a commit finds a file in another thread's journal after gc has removed the one in which it had met the file", async () => {
  const repository = await newRepository();
  await put(repository, "killed", ["text"]);
  const [path] = listJournals(repository);
  utimesSync(path, 1000, 1000);
  await collectGarbage(`${repository}/.`, { keep: [], newerThan: new Date(Date.now() - 60_000) });
  await put(`${repository}/.`, "r2", ["text"]);
  await commit(repository, "r2", ["text"]);
  expect(git(repository, "show", "runs/r2:s/text/f")).toBe("text");
});
