import type { ChunkKey } from "../../model/records.ts";
import { columnText } from "../column-text.ts";
import { compareKeys, type RecordKind, type RecordOf, type RecordWrite, recordKey } from "../record-columns.ts";
import type { Write } from "../store.ts";
import type { Journal } from "./journal.ts";

/** A level for each column of a key. The last level holds offsets. */
type Tree = Map<unknown, Tree | number>;

/** Finds the latest write to a key in a journal, so that a run reads its own record without the store. */
export class JournalIndex {
  readonly #journal: Journal;
  readonly #root: Tree = new Map();

  constructor(journal: Journal) {
    this.#journal = journal;
  }

  add(write: Write, offset: number): void {
    if (write.kind === "rows" || write.kind === "dropRows") return;
    const path = write.kind === "chunk" ? chunkPath(write.key) : [write.kind, ...recordKey(write)];
    let tree = this.#root;
    for (const column of path.slice(0, -1)) {
      if (!tree.has(column)) tree.set(column, new Map());
      tree = tree.get(column) as Tree;
    }
    tree.set(path.at(-1), offset);
  }

  /** The records whose keys start in this way, in the order of their keys. */
  records<Kind extends RecordKind>(kind: Kind, ...key: (string | number)[]): RecordOf<Kind>[] {
    const path = [kind, ...key.map((column) => (typeof column === "string" ? columnText(column) : column))];
    return this.#writes(path).map((write) => (write as RecordWrite).record as RecordOf<Kind>);
  }

  chunk(key: ChunkKey): Uint8Array | undefined {
    const [write] = this.#writes(chunkPath(key));
    return write?.kind === "chunk" ? write.bytes : undefined;
  }

  #writes(path: unknown[]): Write[] {
    let node: Tree | number | undefined = this.#root;
    for (const column of path) node = (node as Tree | undefined)?.get(column);
    return offsetsUnder(node).flatMap((offset) => this.#journal.read(offset)?.write ?? []);
  }
}

function offsetsUnder(node: Tree | number | undefined): number[] {
  if (node === undefined) return [];
  if (typeof node === "number") return [node];
  return [...node].sort(([a], [b]) => compareKeys([a], [b])).flatMap(([, child]) => offsetsUnder(child));
}

function chunkPath({ runId, step, partition, attempt, kind, sequence }: ChunkKey): unknown[] {
  return ["chunk", runId, step, partition, attempt, kind, sequence];
}
