import { closeSync, createWriteStream, fstatSync, openSync, rmSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { createDeflate } from "node:zlib";
import { makeFolders } from "../disk/group-access.ts";
import { abandon, draftPath, placeObject, tryClone, tryMove } from "../disk/whole-file.ts";
import { claimContent, fileChunks, storeContent } from "./blobs.ts";
import { levelFor, SAMPLE_BYTES, samplePositions } from "./compression.ts";
import { type Content, objectHash, objectHeader } from "./content-id.ts";
import { scratchOf } from "./layout.ts";
import { findPointer, lfsThreshold, placeLfs } from "./lfs.ts";
import { type Reading, readBlocks, writingTo } from "./read-blocks.ts";
import { loosePath, readAt } from "./read-object.ts";
import { startSha256 } from "./sha256.ts";
import { noteContent } from "./stamps.ts";

export interface Storing {
  stamps: string | undefined;
  /** The file is the caller's own and has no other name, so it may become the stored copy. */
  move: boolean;
  /** What progress calls the file. */
  name: string;
  signal?: AbortSignal;
}

/** Puts a large file into the repository. It is read once, and the hashes are those of the very bytes that are kept. */
export async function storeFile(repository: string, path: string, storing: Storing): Promise<Content> {
  const { stamps, move, name, signal } = storing;
  const fd = openSync(path, "r");
  const draft = draftPath(scratchOf(repository));
  try {
    const { size, mode } = fstatSync(fd);
    const reading: Reading = { fd, path: name, size, verb: "storing", signal };
    makeFolders(scratchOf(repository));
    if (size > lfsThreshold()) {
      const { contentId, oid } = await draftLfs(path, draft, move, reading);
      if (!(await claimContent(repository, contentId, stamps))) {
        noteContent(placeLfs(repository, draft, contentId, { oid, size }, mode), stamps, { contentId, size });
      }
      return { contentId, size };
    }
    const content = { contentId: await draftLoose(draft, reading), size };
    if (await claimContent(repository, content.contentId, stamps)) return content;
    if (findPointer(repository, content.contentId)) {
      // Trees name a pointer for this content, from a time when the threshold was lower.
      await storeContent(repository, content, () => fileChunks(path), stamps);
    } else {
      placeObject(draft, loosePath(repository, content.contentId));
      noteContent(loosePath(repository, content.contentId), stamps, content, "object");
    }
    return content;
  } catch (error) {
    throw abandon(draft, error);
  } finally {
    closeSync(fd);
    rmSync(draft, { force: true });
  }
}

async function draftLfs(path: string, draft: string, move: boolean, reading: Reading) {
  const placed = (move && tryMove(path, draft)) || tryClone(path, draft);
  const fd = openSync(draft, placed ? "r" : "wx");
  const [sha1, sha256] = [objectHash("blob", reading.size), startSha256(reading.size)];
  try {
    const hashes = [sha256.update, (block: Buffer) => sha1.update(block)];
    await (placed ? readBlocks({ ...reading, fd }, hashes) : readBlocks(reading, [writingTo(fd), ...hashes]));
    return { contentId: sha1.digest("hex"), oid: await sha256.digest() };
  } finally {
    sha256.close();
    closeSync(fd);
  }
}

async function draftLoose(draft: string, reading: Reading): Promise<string> {
  const { fd, size } = reading;
  const hash = objectHash("blob", size);
  const level = levelFor(samplePositions(size).map((position) => readAt(fd, position, SAMPLE_BYTES)));
  const deflate = createDeflate({ level, chunkSize: 1 << 20 });
  const written = pipeline(deflate, createWriteStream("", { fd: openSync(draft, "wx") }));
  // A stream that has failed never calls back, so each block also waits for the failure.
  const deflating = (block: Buffer) => Promise.race([new Promise((done) => deflate.write(block, done)), written]);
  try {
    deflate.write(objectHeader("blob", size));
    await readBlocks(reading, [deflating, (block) => hash.update(block)]);
  } finally {
    deflate.end();
    await written;
  }
  return hash.digest("hex");
}
