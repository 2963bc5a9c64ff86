import { createReadStream, existsSync, statSync } from "node:fs";
import { ifPresent } from "../disk/whole-file.ts";
import { type Claim, claimObject, renew } from "./claim-object.ts";
import { type Content, contentIdOfFile, objectHash, SMALL_BYTES } from "./content-id.ts";
import { findJournaled } from "./journal.ts";
import { pointersFolder } from "./layout.ts";
import { findPointer, lfsPath, lfsThreshold, writeLfs } from "./lfs.ts";
import { type Condition, checkObject, chunksOf, hasObject, loosePath, openObject } from "./read-object.ts";
import { contentOfFile, NOTED_BYTES, noteContent, notedContent } from "./stamps.ts";
import { streamLoose, writeLoose } from "./write-object.ts";

/** The bytes of a file: whole when it is small, else in chunks. */
export type Body = Buffer | AsyncIterable<Buffer>;

/** A place that keeps bytes by their content id. */
export interface Blobs {
  /** Whether it holds the bytes intact. It then keeps them for as long as the run that asked goes on. */
  has(contentId: string): Promise<boolean>;
  /** It fails, at the latest after the last chunk, if the bytes are not those that the content id names. */
  get(content: Content): Promise<Body | undefined>;
  /** `open` is called only if the bytes are needed. Every thread and process can read them afterwards. */
  put(content: Content, open: () => Body | Promise<Body>): Promise<void>;
}

/** Stores a file's bytes as a blob or, above the threshold, as a Git LFS object. A damaged copy is replaced. */
export async function storeContent(
  repository: string,
  content: Content,
  open: () => Body | Promise<Body>,
  stamps?: string,
): Promise<void> {
  if (await claimContent(repository, content.contentId, stamps)) return;
  const body = await open();
  if (content.size > lfsThreshold() || findPointer(repository, content.contentId)) {
    noteContent(await writeLfs(repository, content, checked(content, body)), stamps, content);
  } else if (Buffer.isBuffer(body)) {
    checkId(content, objectHash("blob", body.length).update(body).digest("hex"));
    writeLoose(repository, content.contentId, "blob", body);
  } else {
    await streamLoose(repository, content.contentId, { type: "blob", size: content.size }, checked(content, body));
    noteContent(loosePath(repository, content.contentId), stamps, content, "object");
  }
}

/**
 * Says whether the content is there and intact, and renews its time so that garbage collection spares it. A large copy
 * that `stamps` knows to be unchanged is not read.
 */
export async function claimContent(repository: string, contentId: string, stamps?: string): Promise<boolean> {
  const claim = await claimStored(repository, contentId, stamps);
  if (claim !== "missing") return claim !== "unusable";
  const journaled = findJournaled(repository, contentId);
  return journaled !== undefined && renew(journaled.path);
}

/** The same without the journals. A Git LFS object counts as loose. */
export async function claimStored(repository: string, contentId: string, stamps?: string): Promise<Claim> {
  if (!findPointer(repository, contentId)) return claimBlob(repository, contentId, stamps);
  // An LFS object stays as long as its pointer does. Its own time belongs to the links to it.
  const path = renew(`${pointersFolder(repository)}/${contentId}`) && lfsFile(repository, contentId);
  return path && (await contentOfFile(path, stamps)).contentId === contentId ? "loose" : "unusable";
}

/** For a caller that is about to delete its own copy. What a colleague stored counts, though it cannot be claimed. */
export async function hasIntactContent(repository: string, contentId: string, stamps?: string): Promise<boolean> {
  return (
    (await claimContent(repository, contentId, stamps)) || (await checkContent(repository, contentId)) === "intact"
  );
}

async function claimBlob(repository: string, contentId: string, stamps: string | undefined): Promise<Claim> {
  const path = loosePath(repository, contentId);
  const stats = stamps === undefined ? undefined : statSync(path, { bigint: true, throwIfNoEntry: false });
  const noted = stats && notedContent(stats, stamps, "object");
  const isKnown = noted?.current && noted.content.contentId === contentId;
  const claim = isKnown && renew(path) ? "loose" : await claimObject(repository, contentId);
  if (claim === "loose" && stats && stats.size >= NOTED_BYTES) {
    ifPresent(() => noteContent(path, stamps, { contentId, size: Number(stats.size) }, "object"));
  }
  return claim;
}

/** Hashes the stored bytes again. */
export async function checkContent(repository: string, contentId: string): Promise<Condition> {
  const path = lfsFile(repository, contentId);
  if (!path) return checkObject(repository, contentId);
  return (await contentIdOfFile(path)).contentId === contentId ? "intact" : "damaged";
}

export function hasContent(repository: string, contentId: string): boolean {
  return hasObject(repository, contentId) || lfsFile(repository, contentId) !== undefined;
}

/** The caller must start to read what it gets, or a file stays open. */
export function openContent(repository: string, contentId: string): Body | undefined {
  const path = lfsFile(repository, contentId);
  if (path) return fileChunks(path);
  const object = openObject(repository, contentId);
  return object && (object.kind === "whole" ? object.bytes : chunksOf(object));
}

export async function* fileChunks(path: string): AsyncGenerator<Buffer> {
  yield* createReadStream(path, { highWaterMark: SMALL_BYTES });
}

/** Passes the bytes on, and fails at their end if they are not the ones that the content id names. */
export async function* checked(content: Content, body: Body): AsyncGenerator<Buffer> {
  const hash = objectHash("blob", content.size);
  for await (const chunk of Buffer.isBuffer(body) ? [body] : body) {
    hash.update(chunk);
    yield chunk;
  }
  checkId(content, hash.digest("hex"));
}

export function checkId({ contentId }: Content, found: string): void {
  if (found === contentId) return;
  throw new Error(`The stored bytes of content ${contentId} are damaged. "rastro verify" lists what is lost.`);
}

/** Only an LFS object holds the plain bytes, so only that can be linked to. */
export function lfsFile(repository: string, contentId: string): string | undefined {
  const pointer = findPointer(repository, contentId);
  const path = pointer && lfsPath(repository, pointer.oid);
  return path && existsSync(path) ? path : undefined;
}
