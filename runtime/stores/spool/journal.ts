import { closeSync, fstatSync, fsyncSync, ftruncateSync, openSync, readSync, writeSync } from "node:fs";
import { deserialize, serialize } from "node:v8";
import { crc32 } from "node:zlib";
import { syncFoldersNow } from "../../disk/sync.ts";
import { InputError } from "../../model/errors.ts";
import type { TypedRows } from "../../model/records.ts";
import { StoreError } from "../errors.ts";
import type { Write } from "../store.ts";

/*
 * The format. A header: "RSTSPOOL", the version (4 bytes), and the offset up to which the store surely has
 * the writes (6 bytes). Then entries: the lengths of a JSON text (4 bytes) and of a payload (6 bytes), a CRC-32 of
 * the lengths, text and payload (4 bytes), the text and the payload. The first entry is the store's address, and
 * each of the others is one write. Numbers are big-endian.
 */
const magic = "RSTSPOOL";
const version = 1;
const deliveredAt = 12;
const headerLength = 18;
const entryHeaderLength = 14;
const SECTOR = Buffer.alloc(512);
const nothing = new Uint8Array(0);

/** A file of writes, in order. Its owner must hold the spool's lock. */
export class Journal {
  readonly path: string;
  /** The address of the store that the writes are for, without a password. */
  readonly address: string;
  /** The offset of the first write. */
  readonly start: number;
  readonly #fd: number;
  #end: number;

  static create(path: string, address: string): Journal {
    const fd = openSync(path, "wx+");
    const header = Buffer.alloc(headerLength, magic.padEnd(headerLength, "\0"));
    header.writeUInt32BE(version, magic.length);
    const bytes = Buffer.concat([header, ...entry(address, nothing)]);
    try {
      writeFully(fd, bytes, 0);
      fsyncSync(fd);
      syncFoldersNow(path);
    } catch (error) {
      closeSync(fd);
      throw error;
    }
    return new Journal(path, fd, address, bytes.length);
  }

  /** Gives nothing for a file whose header never reached the disk. */
  static open(path: string): Journal | undefined {
    const fd = openSync(path, "r+");
    try {
      const size = fstatSync(fd).size;
      if (size >= headerLength) checkHeader(path, readFully(fd, headerLength, 0));
      const first = readEntry(path, fd, headerLength, size);
      if (first) return new Journal(path, fd, first.json as string, first.next);
    } catch (error) {
      closeSync(fd);
      throw error;
    }
    closeSync(fd);
    return undefined;
  }

  private constructor(path: string, fd: number, address: string, start: number) {
    this.path = path;
    this.address = address;
    this.start = start;
    this.#fd = fd;
    this.#end = fstatSync(fd).size;
  }

  get end(): number {
    return this.#end;
  }

  /** Appends all of the writes or none, and gives the offset of each. */
  append(writes: readonly Write[]): number[] {
    const offsets: number[] = [];
    let end = this.#end;
    try {
      for (const write of writes) {
        offsets.push(end);
        for (const bytes of encoded(write)) end += writeFully(this.#fd, bytes, end);
      }
    } catch (error) {
      ftruncateSync(this.#fd, this.#end);
      throw unwritable(this.path, error);
    }
    this.#end = end;
    return offsets;
  }

  /** Gives nothing at the end, and for a last entry that a crash has torn. */
  read(offset: number): { write: Write; next: number } | undefined {
    const found = readEntry(this.path, this.#fd, offset, this.#end);
    return found && { write: decoded(found.json as Write, found.payload), next: found.next };
  }

  get delivered(): number {
    return Math.max(this.start, readFully(this.#fd, 6, deliveredAt).readUIntBE(0, 6));
  }

  markDelivered(offset: number): void {
    const bytes = Buffer.alloc(6);
    bytes.writeUIntBE(offset, 0, 6);
    writeFully(this.#fd, bytes, deliveredAt);
  }

  flush(): void {
    fsyncSync(this.#fd);
  }

  close(): void {
    closeSync(this.#fd);
  }
}

export function unwritable(path: string, error: unknown): StoreError {
  return new StoreError(
    `The spool ${path} cannot be written: ${(error as Error).message}. Earlier runs are unharmed. ` +
      "Check that the disk is not full and that you may write there.",
    { cause: error },
  );
}

function checkHeader(path: string, header: Buffer): void {
  if (isZeros(header)) return;
  if (header.toString("latin1", 0, magic.length) !== magic) throw new InputError(`${path} is not a spool of Rastro.`);
  if (header.readUInt32BE(magic.length) > version) {
    throw new InputError(`The spool ${path} was written by a newer Rastro. It is unchanged. Upgrade to deliver it.`);
  }
}

function encoded(write: Write): Uint8Array[] {
  if (write.kind === "chunk") return entry({ kind: write.kind, key: write.key }, write.bytes);
  if (write.kind !== "rows") return entry(write, nothing);
  // One flat list is several times quicker to serialize than a list of objects.
  const flat: unknown[] = [];
  for (const { ordinal, index, cells } of write.record.rows) flat.push(ordinal, index, cells.length, ...cells);
  return entry({ kind: write.kind, record: { ...write.record, rows: [] } }, serialize(flat));
}

function decoded(write: Write, payload: Buffer): Write {
  if (write.kind === "chunk") return { ...write, bytes: new Uint8Array(payload.buffer, 0, payload.length) };
  if (write.kind !== "rows") return write;
  const flat = deserialize(payload) as number[];
  const rows: TypedRows["rows"] = [];
  for (let at = 0; at < flat.length; ) {
    const [ordinal = 0, index = 0, width = 0] = [flat[at++], flat[at++], flat[at++]];
    rows.push({ ordinal, index, cells: flat.slice(at, at + width) });
    at += width;
  }
  return { kind: "rows", record: { ...write.record, rows } };
}

function entry(json: unknown, payload: Uint8Array): Uint8Array[] {
  const text = JSON.stringify(json);
  const length = Buffer.byteLength(text);
  const head = Buffer.allocUnsafe(entryHeaderLength + length);
  head.writeUInt32BE(length, 0);
  head.writeUIntBE(payload.length, 4, 6);
  head.write(text, entryHeaderLength);
  head.writeUInt32BE(checksum(head, head.subarray(entryHeaderLength), payload), 10);
  return [head, payload];
}

function readEntry(path: string, fd: number, offset: number, end: number) {
  const textAt = offset + entryHeaderLength;
  if (textAt > end) return undefined;
  const head = readFully(fd, entryHeaderLength, offset);
  const payloadAt = textAt + head.readUInt32BE(0);
  const next = payloadAt + head.readUIntBE(4, 6);
  if (next > end) return undefined;
  const [text, payload] = [readFully(fd, payloadAt - textAt, textAt), readFully(fd, next - payloadAt, payloadAt)];
  if (checksum(head, text, payload) === head.readUInt32BE(10)) {
    return { json: JSON.parse(text.toString()) as unknown, payload, next };
  }
  // A power cut leaves zeros where the disk had not got the bytes yet. Nothing after those was ever synced.
  const hasHole = isZeros(head) || readFully(fd, Math.min(end, next + SECTOR.length) - offset, offset).includes(SECTOR);
  if (next === end || hasHole) return undefined;
  throw new StoreError(`The spool ${path} is damaged at byte ${offset}. What follows that byte cannot be delivered.`);
}

function isZeros(bytes: Buffer): boolean {
  return bytes.every((byte) => byte === 0);
}

function checksum(head: Buffer, text: Buffer, payload: Uint8Array): number {
  const start = crc32(text, crc32(head.subarray(0, 10)));
  // For an empty view with no memory behind it, zlib gives 0 rather than the value that it was handed.
  return payload.length === 0 ? start : crc32(payload, start);
}

const largestTransfer = 1 << 30;

function writeFully(fd: number, bytes: Uint8Array, position: number): number {
  for (let done = 0; done < bytes.length; ) {
    done += writeSync(fd, bytes, done, Math.min(bytes.length - done, largestTransfer), position + done);
  }
  return bytes.length;
}

function readFully(fd: number, length: number, position: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(length);
  for (let done = 0; done < length; ) {
    const count = readSync(fd, bytes, done, Math.min(length - done, largestTransfer), position + done);
    if (count === 0) throw new StoreError("A spool became shorter while it was in use.");
    done += count;
  }
  return bytes;
}
