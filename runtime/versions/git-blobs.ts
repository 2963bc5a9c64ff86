import { statSync } from "node:fs";
import {
  type Blobs,
  type Body,
  checked,
  checkId,
  claimContent,
  claimStored,
  hasContent,
  lfsFile,
  openContent,
  storeContent,
} from "./blobs.ts";
import { type Content, contentIdOfBytes } from "./content-id.ts";
import { wasDropped } from "./dropped.ts";
import { findKnown, isJournalOf, JournalWriter, listJournals, OPEN_MS } from "./journal.ts";
import { lfsThreshold } from "./lfs.ts";
import { LARGEST_PACKED } from "./pack.ts";
import { type Storing, storeFile } from "./store-file.ts";
import { sealJournals } from "./write-object.ts";

/** A journal that has been idle for so long belongs to a killed run, whatever the clocks of two machines differ by. */
const ABANDONED_MS = 100 * OPEN_MS;

/** The home's repository as `Blobs`, with the shortcuts that only a local disk allows. */
export class GitBlobs implements Blobs {
  readonly #repository: string;
  readonly #stamps: string | undefined;
  readonly #journal: JournalWriter | undefined;

  /** With a `runId`, small files go to a journal, and the run must end with `sealRun`. */
  constructor(repository: string, { stamps, runId }: { stamps?: string; runId?: string } = {}) {
    this.#repository = repository;
    this.#stamps = stamps;
    this.#journal = runId === undefined ? undefined : new JournalWriter(repository, runId);
  }

  has(contentId: string): Promise<boolean> {
    return claimContent(this.#repository, contentId, this.#stamps);
  }

  async get(content: Content): Promise<Body | undefined> {
    const body = openContent(this.#repository, content.contentId);
    if (!Buffer.isBuffer(body)) return body && checked(content, body);
    checkId(content, contentIdOfBytes(body));
    return body;
  }

  async put(content: Content, open: () => Body | Promise<Body>): Promise<void> {
    const [repository, { contentId, size }] = [this.#repository, content];
    if (this.#journal === undefined || size > Math.min(LARGEST_PACKED, lfsThreshold())) {
      return storeContent(repository, content, open, this.#stamps);
    }
    const claim = await claimStored(repository, contentId);
    if (claim !== "missing" && claim !== "unusable") return;
    const body = await open();
    // Readers look in journals last, so a copy there cannot stand in for a damaged one.
    if (claim === "unusable" || !Buffer.isBuffer(body))
      return storeContent(repository, content, () => body, this.#stamps);
    const journaled = findKnown(repository, contentId);
    if (journaled && isJournalOf(journaled.path, this.#journal.runId)) return;
    checkId(content, contentIdOfBytes(body));
    const finished = this.#journal.append(contentId, body);
    if (finished !== undefined) await sealJournals(repository, [finished]);
  }

  /** As `put`, for a large file whose content id is not known yet. */
  putFile(path: string, storing: Storing): Promise<Content> {
    return storeFile(this.#repository, path, storing);
  }

  /** Quicker than `has`, since it reads no bytes and so knows of no damage. */
  lists(contentId: string): boolean {
    return hasContent(this.#repository, contentId);
  }

  /** A file that holds the plain bytes, if there is one. Nothing may write to it. */
  plainFile(contentId: string): string | undefined {
    return lfsFile(this.#repository, contentId);
  }

  wasDropped(contentId: string): boolean {
    return wasDropped(this.#repository, contentId);
  }
}

/** Moves what is only in the journals of a run into git, and also what killed runs of this user left long ago. */
export function sealRun(repository: string, runId: string): Promise<void> {
  const isAbandoned = (path: string): boolean => {
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats !== undefined && stats.uid === process.geteuid?.() && Date.now() - stats.mtimeMs > ABANDONED_MS;
  };
  const paths = listJournals(repository).filter((path) => isJournalOf(path, runId) || isAbandoned(path));
  return sealJournals(repository, paths);
}
