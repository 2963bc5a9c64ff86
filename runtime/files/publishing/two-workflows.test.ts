import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import type { FileEntry } from "../../model/file-entry.ts";
import { contentIdOfBytes } from "../../versions/content-id.ts";
import { initRepository } from "../../versions/repository.ts";
import { scratchFolder } from "../../versions/stock-git.test-support.ts";
import { Contents } from "../contents.ts";
import { describeGroup, FileGroup } from "../file-group.ts";
import { OWN_PREFIX } from "./paths.ts";
import { Publisher } from "./publisher.ts";

const GROUPS = ["a", "b"];
const PATHS = ["a/x", "a/y", "b/x"];
const idOf = (text: string): string => contentIdOfBytes(Buffer.from(text));

const start = fc.record({
  kind: fc.constant("start" as const),
  workflow: fc.constantFrom("one", "two"),
  saved: fc.constantFrom(false, false, true),
  versioned: fc.constantFrom(true, true, false),
  /** For each path, which version the run makes of it. 0 is none. */
  versions: fc.array(fc.nat(2), { minLength: PATHS.length, maxLength: PATHS.length }),
  /** The run dies while it copies this group. */
  diesAt: fc.constantFrom(undefined, undefined, undefined, undefined, ...GROUPS),
});
const end = fc.record({ kind: fc.constantFrom("succeed", "succeed", "succeed", "fail", "kill"), run: fc.nat(2) });
const edit = fc.record({ kind: fc.constant("edit" as const), path: fc.constantFrom(...PATHS) });
const events = fc.array(fc.oneof({ arbitrary: start, weight: 4 }, { arbitrary: end, weight: 4 }, edit), {
  minLength: 8,
  maxLength: 16,
});

interface Run {
  workflow: string;
  saved: boolean;
  files: Map<string, string>;
}

/** What the folder should hold. A file that no workflow owns is the user's. */
class Model {
  readonly files = new Map<string, { text: string; by: Set<string>; saved?: boolean }>();
  readonly setAside: string[] = [];
  readonly inRepository = new Set<string>();

  /** False if the run died. It has then written the groups before that one. */
  put({ workflow, saved, files }: Run, diesAt?: string): boolean {
    const isNew = (path: string): boolean => this.files.get(path)?.text !== files.get(path);
    const dies = [...files.keys()].some((path) => dirname(path) === diesAt && isNew(path));
    for (const [path, text] of files) {
      if (isNew(path) && dies && dirname(path) >= String(diesAt)) continue;
      if (isNew(path)) this.#remove(path, workflow);
      this.files.set(path, { text, by: new Set([...(this.files.get(path)?.by ?? []), workflow]), saved });
    }
    const groups = [...files.keys()].map(dirname);
    if (saved && !dies) this.#drop(workflow, (path) => !files.has(path) && groups.includes(dirname(path)));
    return !dies;
  }

  succeed(run: Run): void {
    this.put(run);
    if (!run.saved) this.#drop(run.workflow, (path) => !run.files.has(path) && !this.files.get(path)?.saved);
  }

  #drop(workflow: string, isStale: (path: string) => boolean): void {
    for (const [path, { by }] of this.files) {
      if (!by.has(workflow) || !isStale(path)) continue;
      if (by.size === 1) this.#remove(path, workflow);
      else by.delete(workflow);
    }
  }

  #remove(path: string, workflow: string): void {
    const file = this.files.get(path);
    const mayGo = file && [...file.by].join() === workflow && this.inRepository.has(file.text);
    if (file && !mayGo) this.setAside.push(file.text);
    this.files.delete(path);
  }
}

test("two workflows that publish, save, fail, overlap and are killed leave a folder as the model says", async () => {
  const property = fc.asyncProperty(events, async (all) => {
    const project = scratchFolder();
    const [dir, home, repository] = ["results", "home", "home/repository.git"].map((name) => join(project, name));
    await initRepository(repository);
    for (const workflow of ["one", "two"]) writeFileSync(join(project, workflow), "");
    mkdirSync(dir);
    const model = new Model();
    const running: (Run & { publisher: Publisher })[] = [];

    for (const [at, event] of all.entries()) {
      if (event.kind === "start") {
        const { workflow, saved, versioned, versions, diesAt } = event;
        const files = new Map(PATHS.flatMap((path, i) => (versions[i] ? [[path, `${path} ${versions[i]}`]] : [])));
        const fatal = [...files].filter(([path]) => dirname(path) === diesAt).map(([, text]) => idOf(text));
        const contents = new (class extends Contents {
          override async copyTo(entry: FileEntry, destination: string): Promise<void> {
            await super.copyTo(entry, destination);
            if (fatal.includes(entry.contentId)) throw new Error("died");
          }
        })({ workspace: scratchFolder(), repository });
        const groups = await groupsOf(files);
        await contents.keep(groups);
        if (versioned) await contents.persist(groups.flatMap((group) => describeGroup(group).entries));
        if (versioned) for (const text of files.values()) model.inRepository.add(text);
        const publisher = new Publisher({
          ...{ runId: `r${at}`, name: "w", owner: { home, file: join(project, workflow) }, repository, contents },
          ...{ onlyAdds: false, readBySources: () => [], readByPrograms: () => [], notice() {} },
        });
        const { signal } = new AbortController();
        const publishing = publisher.publish(groups, { dir, saved, signal, step: "s", flat: false, link: false });
        if (model.put({ workflow, saved, files }, diesAt)) {
          await publishing;
          fatal.length = 0;
          running.push({ workflow, saved, files, publisher });
        } else await expect(publishing).rejects.toThrow("died");
      } else if (event.kind === "edit") {
        // What a run does about an edit of its own files depends on what else has happened to them.
        if (running.some(({ files }) => files.has(event.path))) continue;
        mkdirSync(dirname(join(dir, event.path)), { recursive: true });
        writeFileSync(join(dir, event.path), `edit ${at}`);
        model.files.set(event.path, { text: `edit ${at}`, by: new Set() });
      } else {
        for (const run of running.splice(event.run % running.length, 1)) {
          if (event.kind !== "kill") await run.publisher.finish(event.kind === "succeed");
          if (event.kind === "succeed") model.succeed(run);
        }
      }

      const found = readdirSync(dir, { recursive: true, withFileTypes: true })
        .filter((each) => each.isFile() && each.name !== `${OWN_PREFIX}ed.json`)
        .map((each) => join(each.parentPath, each.name))
        .map((path) => [relative(dir, path), readFileSync(path, "utf8")]);
      expect(new Map(found.flatMap(([path, text]) => (path.includes(".yours") ? [] : [[path, text]])))).toEqual(
        new Map([...model.files].map(([path, { text }]) => [path, text])),
      );
      expect(found.flatMap(([path, text]) => (path.includes(".yours") ? text : [])).sort()).toEqual(
        model.setAside.toSorted(),
      );
    }
  });
  await fc.assert(property, {
    seed: Number(process.env.RASTRO_SEED ?? 1),
    numRuns: Number(process.env.RUNS ?? 25),
    endOnFailure: true,
  });
});

function groupsOf(files: Map<string, string>): Promise<FileGroup[]> {
  const names = [...new Set([...files.keys()].map(dirname))];
  const textsOf = (name: string) =>
    [...files].flatMap(([path, text]) => (dirname(path) === name ? [[relative(name, path), text]] : []));
  return Promise.all(names.map((name) => FileGroup.of(Object.fromEntries(textsOf(name)), { name })));
}
