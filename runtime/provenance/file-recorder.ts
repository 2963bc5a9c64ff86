import { basename } from "node:path";
import type { SavedFile } from "../engine/driver/recorder.ts";
import type { Secrets } from "../engine/secrets.ts";
import type { FilesReport } from "../engine/stage.ts";
import type { Contents } from "../files/contents.ts";
import type { FileRecord, RunRecord, StepRecord } from "../model/records.ts";
import { fileChunks, hasContent } from "../versions/blobs.ts";
import { contentIdOfFile } from "../versions/content-id.ts";
import { sealRun } from "../versions/git-blobs.ts";
import { packLooseObjects } from "../versions/pack.ts";
import type { Committed, GroupVersion, RunBranch } from "../versions/run-branch.ts";

/** Commits a run's files to its branch. A file's record is written after its commit, so it never names a missing one. */
export class FileRecorder {
  private readonly run: RunRecord;
  private readonly contents: Contents;
  private readonly write: (record: FileRecord) => void;
  private branch: Promise<RunBranch> | undefined;
  private readonly underWay = new Set<Promise<void>>();
  private failure: { error: unknown } | undefined;

  constructor(run: RunRecord, contents: Contents, write: (record: FileRecord) => void) {
    this.run = run;
    this.contents = contents;
    this.write = write;
  }

  group(report: FilesReport, step: StepRecord, secrets: Secrets): void {
    const { partition, ordinal, slot, attempt, entries, task } = report;
    const group = secrets.text(report.group);
    const stored = entries.filter(({ path, contentId }) => !this.isSecret(contentId) && !secrets.inText(path));
    const command = secrets.json(task?.command);
    const version = { step: namedIn(step, secrets), group, place: { partition, ordinal }, entries: stored, command };
    this.commitThen(report.versioned ? version : undefined, (committed) =>
      entries.map(({ path, size, mode, contentId, fresh }) => ({
        runId: step.runId,
        step: step.id,
        partition,
        ordinal,
        slot,
        attempt,
        group,
        task: task?.id,
        path,
        size,
        mode,
        contentId,
        fresh,
        ...(this.isSecret(contentId) && { secret: true }),
        ...placeInGit(committed, path),
      })),
    );
  }

  async saved(file: SavedFile, step: StepRecord, secrets: Secrets): Promise<void> {
    if ("copies" in file) return this.copied(file, step, secrets);
    const { action, partition, path } = file;
    const secret = file.secret || (secrets.any && (await this.contents.secretFiles.search(fileChunks(path))));
    const versioned = this.run.repository !== undefined && !secret && !secrets.inText(basename(path));
    const content = await (versioned ? this.contents.importFile(path, { move: false }) : contentIdOfFile(path));
    const entry = { path: basename(path), mode: 0o644, ...content };
    if (secret) this.contents.secretFiles.add(entry.contentId);
    if (versioned) await this.contents.persist([entry]);
    // No element has a negative ordinal, so the folder cannot take the place of a group's.
    const place = { partition, ordinal: -action };
    const version = { step: namedIn(step, secrets), group: secrets.text(file.folder), place, entries: [entry] };
    this.commitThen(versioned ? version : undefined, (committed) => [
      {
        ...entry,
        runId: step.runId,
        step: step.id,
        partition,
        ordinal: -1,
        path,
        action,
        fresh: true,
        ...(secret && { secret }),
        ...placeInGit(committed, entry.path),
      },
    ]);
  }

  async flush(): Promise<void> {
    while (this.underWay.size > 0) {
      const known = [...this.underWay];
      await (await this.branch)?.flush();
      await Promise.all(known);
    }
    if (this.failure) throw this.failure.error;
  }

  async close(): Promise<void> {
    await this.flush();
    const { repository, runId } = this.run;
    if (repository === undefined) return;
    await sealRun(repository, runId);
    if (this.branch !== undefined) await packLooseObjects(repository);
  }

  /** Most groups are versioned by the step that made them. One that a function made is versioned once it is a result. */
  private async copied(file: Extract<SavedFile, { group: string }>, step: StepRecord, secrets: Secrets): Promise<void> {
    const { copies, ordinal, group, ...place } = file;
    const { repository } = this.run;
    for (const { entry } of copies) await this.contents.holdsSecret(entry);
    const entries = copies
      .map(({ entry }) => entry)
      .filter(({ path, contentId, external }) => !external && !this.isSecret(contentId) && !secrets.inText(path));
    const isNew = repository && !step.ignored && entries.some(({ contentId }) => !hasContent(repository, contentId));
    if (isNew) await this.contents.persist(entries);
    const version = {
      step: namedIn(step, secrets),
      group: secrets.text(group),
      place: { partition: place.partition, ordinal },
      entries,
    };
    this.commitThen(isNew ? version : undefined, (committed) =>
      copies.map(({ path, entry: { size, mode, contentId, ...entry } }) => ({
        ...{ ...place, runId: step.runId, ordinal: -1, savedFrom: ordinal, group },
        ...{ path, size, mode, contentId, fresh: false },
        ...(this.isSecret(contentId) && { secret: true }),
        ...placeInGit(committed, entry.path),
      })),
    );
  }

  private isSecret(contentId: string): boolean {
    return this.contents.secretFiles.has(contentId);
  }

  private commitThen(
    version: GroupVersion | undefined,
    records: (committed: Committed | undefined) => FileRecord[],
  ): void {
    const { repository, runId, user } = this.run;
    if (version === undefined || repository === undefined) {
      for (const record of records(undefined)) this.write(record);
      return;
    }
    this.branch ??= import("../versions/run-branch.ts").then(
      ({ RunBranch }) => new RunBranch({ repository, runId, user }),
    );
    const work: Promise<void> = this.branch
      .then((branch) => branch.add(version))
      .then((committed) => records(committed).forEach(this.write))
      .catch((error) => {
        this.failure ??= { error };
      })
      .finally(() => this.underWay.delete(work));
    this.underWay.add(work);
  }
}

function namedIn({ id, name }: StepRecord, secrets: Secrets): GroupVersion["step"] {
  return { id, name: secrets.text(name) };
}

function placeInGit(committed: Committed | undefined, path: string): Pick<FileRecord, "commit" | "gitPath"> {
  const gitPath = committed?.paths.get(path);
  return gitPath === undefined ? {} : { commit: committed?.commit, gitPath };
}
