import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { finished } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { namesIn } from "../disk/walk.ts";
import { SHORTEST_FOUND, spellingsOf } from "../model/secrets.ts";
import type { Body } from "../versions/blobs.ts";
import { type Content, SMALL_BYTES } from "../versions/content-id.ts";

const NONE: readonly string[] = [];

/**
 * Knows which contents hold one of the run's secrets. What one thread finds it notes in the workspace, as an empty
 * file named by the content id, so that the driver and the other threads know it too.
 */
export class SecretFiles {
  readonly #workspace: string | undefined;
  #secrets = NONE;
  /** Contents in which nothing was found, each with the number of secrets that were known then. */
  readonly #clean = new Set<string>();

  constructor(workspace: string | undefined) {
    this.#workspace = workspace;
  }

  /** A run's list of secrets only grows, so the longer list is the newer. It may go on growing after this call. */
  searchFor(secrets: readonly string[]): void {
    if (this.#secrets === NONE || secrets.length > this.#secrets.length) this.#secrets = secrets;
  }

  get isSearching(): boolean {
    return this.#secrets.length > 0;
  }

  /** Whether the content holds a secret. It is read only if no thread has searched it yet. */
  async check(content: Content, open: () => Promise<Body>): Promise<boolean> {
    if (!this.isSearching) return false;
    if (this.has(content.contentId)) return true;
    const key = this.#keyOf(content);
    if (this.#clean.has(key) || (content.size > SMALL_BYTES && existsSync(`${this.#workspace}/searched/${key}`)))
      return false;
    return (await this.checkBefore(await open(), async () => content)).holdsSecret;
  }

  /** Searches bytes whose content id is not known yet. `take` is told what was found, and gives the id. */
  async checkBefore(
    body: Body,
    take: (holdsSecret: boolean) => Promise<Content>,
  ): Promise<{ content: Content; holdsSecret: boolean }> {
    const known = this.#secrets.length;
    const holdsSecret = await this.search(body);
    const content = await take(holdsSecret);
    const key = this.#keyOf(content, known);
    if (holdsSecret) this.add(content.contentId);
    else if (content.size > SMALL_BYTES) this.#note("searched", key);
    else this.#clean.add(key);
    return { content, holdsSecret };
  }

  /** Searches the bytes and, if they are gzip, as BAM and `.vcf.gz` are, also what they unpack to. */
  async search(body: Body): Promise<boolean> {
    const wanted = spellingsOf(this.#secrets).map((spelling) => Buffer.from(spelling));
    const [plain, unpacked] = [new StreamSearch(wanted), new StreamSearch(wanted)];
    let gunzip: Gunzipping | null | undefined;
    try {
      for await (const chunk of Buffer.isBuffer(body) ? [body] : body) {
        if (gunzip === undefined) gunzip = chunk[0] === 0x1f && chunk[1] === 0x8b ? gunzipInto(unpacked) : null;
        plain.add(chunk);
        await gunzip?.write(chunk);
        if (plain.found || unpacked.found) break;
      }
    } finally {
      await gunzip?.end();
    }
    return plain.found || unpacked.found;
  }

  add(contentId: string): void {
    this.#note("secret", contentId);
  }

  has(contentId: string): boolean {
    return this.isSearching && existsSync(`${this.#workspace}/secret/${contentId}`);
  }

  list(): string[] {
    return namesIn(`${this.#workspace}/secret`).sort();
  }

  #keyOf({ contentId }: Content, known = this.#secrets.length): string {
    return `${contentId}.${known}`;
  }

  #note(folder: string, name: string): void {
    mkdirSync(`${this.#workspace}/${folder}`, { recursive: true });
    writeFileSync(`${this.#workspace}/${folder}/${name}`, "");
  }
}

/** Finds a text also where it lies across two chunks. */
class StreamSearch {
  found = false;
  readonly #wanted: Buffer[];
  readonly #overlap: number;
  #tail: Buffer = Buffer.alloc(0);

  constructor(wanted: Buffer[]) {
    this.#wanted = wanted;
    this.#overlap = Math.max(1, ...wanted.map(({ length }) => length));
  }

  add(chunk: Buffer): void {
    const seam = Buffer.concat([this.#tail, chunk.subarray(0, this.#overlap)]);
    this.found ||= this.#wanted.some((text) => holds(chunk, text) || holds(seam, text));
    this.#tail = (chunk.length < this.#overlap ? seam : chunk).subarray(-this.#overlap);
  }
}

/** A text as short as a PIN counts only as a whole word, since 4711 is part of some position in any table of variants. */
function holds(bytes: Buffer, text: Buffer): boolean {
  const isInWord = (at: number): boolean => /[a-z\d]/i.test(String.fromCharCode(bytes[at] ?? 0));
  for (let at = bytes.indexOf(text); at >= 0; at = bytes.indexOf(text, at + 1)) {
    if (text.length >= SHORTEST_FOUND || !(isInWord(at - 1) || isInWord(at + text.length))) return true;
  }
  return false;
}

interface Gunzipping {
  write(chunk: Buffer): Promise<unknown>;
  end(): Promise<unknown>;
}

/** A file that is damaged or cut short is searched as far as it unpacks. */
function gunzipInto(search: StreamSearch): Gunzipping {
  const gunzip = createGunzip({ chunkSize: 256 << 10 }).on("data", (chunk) => search.add(chunk));
  const ended = finished(gunzip).catch(() => {});
  return {
    write: (chunk) => Promise.race([new Promise((done) => gunzip.write(chunk, done)), ended]),
    end: () => {
      gunzip.end();
      return ended;
    },
  };
}
