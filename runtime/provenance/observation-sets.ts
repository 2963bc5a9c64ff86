import { createHash } from "node:crypto";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { DamagedDataError } from "../codec/bytes.ts";
import { InputError } from "../model/errors.ts";
import { type FileUse, type ObservationChain, type ObservationPiece, ObservationSieve } from "../model/observations.ts";
import type { ChunkKey, InputFile, TaskRecord } from "../model/records.ts";
import type { Store } from "../stores/store.ts";

/*
 * A piece is stored as a chunk of the run whose program read it, so it is spooled and copied like any other. Its bytes
 * are the version, and then the piece as JSON, deflated.
 */
const VERSION = 1;

/** Reads sets of observations. An id names the same set in every run, so each piece is read once. */
export class ObservationSets {
  private readonly store: Store;
  private readonly reading = new Map<string, Promise<ObservationPiece>>();
  private readonly read = new Map<string, StoredPiece>();
  private readonly declared = new Map<string, Promise<InputFile[]>>();

  constructor(store: Store) {
    this.store = store;
  }

  async chain(runId: string, set: string): Promise<ObservationChain> {
    const chain: ObservationChain = [];
    for (let id: string | undefined = set; id !== undefined; id = chain[0][1].parent) {
      chain.unshift([id, await this.piece(runId, id)]);
    }
    return chain;
  }

  /** The task as its program reported it, with a long list of dependencies back in place. */
  async withDependencies<Task extends Pick<TaskRecord, "runId" | "program">>(task: Task): Promise<Task> {
    if (task.program?.dependencySet === undefined) return task;
    const { dependencySet, ...program } = task.program;
    const reading = this.declared.get(dependencySet) ?? this.declaredIn(task.runId, dependencySet);
    this.declared.set(dependencySet, reading);
    reading.catch(() => this.declared.delete(dependencySet));
    return { ...task, program: { ...program, dependencies: await reading } };
  }

  /** A piece that has been read already. */
  known(id: string): StoredPiece | undefined {
    return this.read.get(id);
  }

  private async declaredIn(runId: string, set: string): Promise<InputFile[]> {
    const files = await new ObservationSieve((each) => each as FileUse).of(await this.chain(runId, set));
    return files
      .map(({ path, size, contentId }) => ({ path, size, contentId }))
      .sort((a, b) => (a.path < b.path ? -1 : 1));
  }

  private piece(runId: string, id: string): Promise<ObservationPiece> {
    const reading = this.reading.get(id) ?? this.fetch(runId, id);
    this.reading.set(id, reading);
    return reading;
  }

  private async fetch(runId: string, id: string): Promise<ObservationPiece> {
    try {
      const bytes = await this.store.chunk(pieceKey(runId, id));
      const piece = bytes && decodePiece(bytes, id);
      if (bytes === undefined || piece === undefined) {
        throw new DamagedDataError(
          `The store ${bytes ? "holds a damaged" : "lacks the"} list ${id} of what a program of run ${runId} read.`,
        );
      }
      this.read.set(id, { id, piece, bytes });
      return piece;
    } catch (error) {
      // Another run may hold it whole.
      this.reading.delete(id);
      throw error;
    }
  }
}

export interface StoredPiece {
  id: string;
  piece: ObservationPiece;
  bytes: Uint8Array;
}

export function encodePiece(piece: ObservationPiece): StoredPiece {
  const text = JSON.stringify(piece);
  return { id: digestOf(text), piece, bytes: Buffer.concat([Buffer.of(VERSION), deflateRawSync(text)]) };
}

/** `partition` only spreads a run's pieces over a cluster. */
export function pieceKey(runId: string, id: string): ChunkKey {
  const partition = Number.parseInt(id[0], 16);
  return { runId, step: 0, partition, attempt: id, kind: "observations", sequence: 0 };
}

export function digestOf(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 32);
}

function decodePiece(bytes: Uint8Array, id: string): ObservationPiece | undefined {
  if (bytes[0] > VERSION) throw new InputError("A newer Rastro recorded what this program read. Upgrade Rastro.");
  try {
    const text = inflateRawSync(bytes.subarray(1)).toString();
    return digestOf(text) === id ? (JSON.parse(text) as ObservationPiece) : undefined;
  } catch {
    return undefined;
  }
}
