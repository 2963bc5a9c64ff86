import { accessSync, constants, existsSync } from "node:fs";
import { dirname } from "node:path";
import { shareFile } from "../../disk/group-access.ts";
import { syncFoldersNow } from "../../disk/sync.ts";
import { type Disk, diskOf } from "../../installation/machine.ts";
import { InputError } from "../../model/errors.ts";
import { Connection, resultCode } from "./connection.ts";
import { busy } from "./failures.ts";
import { isForLackOfRoom, shrinkElsewhere } from "./full-disk.ts";
import { isRastros, migrate } from "./migrate.ts";
import { keepToOneHost } from "./one-host.ts";
import { ReadOnlyConnection } from "./read-only-connection.ts";

const busyTimeoutMs = 120_000;

/** A store's file, opened in the way that its disk allows. */
export class StoreFile {
  readonly #path: string;
  readonly #disk: Disk;
  #connection: Connection | undefined;
  #signOut: (() => void) | undefined;

  static async open(path: string, create: boolean): Promise<StoreFile> {
    const file = new StoreFile(path);
    try {
      await migrate(create ? file.writer : file.reader, path, create, file.#disk.kind === "local");
      return file;
    } catch (error) {
      file.close();
      throw error;
    }
  }

  private constructor(path: string) {
    this.#path = path;
    this.#disk = diskOf(path);
  }

  get reader(): Connection {
    if (this.#connection) return this.#connection;
    try {
      if (this.#isWritable()) return this.writer;
    } catch (error) {
      if (!isForLackOfRoom(error, this.#path)) throw error;
    }
    this.#connection = new ReadOnlyConnection(this.#path, {
      busyTimeoutMs,
      mayShareMemory: this.#disk.kind === "local",
    });
    return this.#connection;
  }

  get writer(): Connection {
    if (this.#connection && !(this.#connection instanceof ReadOnlyConnection)) return this.#connection;
    if (!this.#isWritable()) {
      throw new InputError(
        `You may read the store ${this.#path}, but not change it. Ask its owner, or name a home of your own with --home.`,
      );
    }
    this.#disconnect();
    if (this.#disk.kind === "unlocked") this.#signOut ??= keepToOneHost(this.#path, this.#disk.mount);
    this.#connection = connect(this.#path, this.#disk);
    return this.#connection;
  }

  /** For a change that a power cut may take back, until any later one is synced. Only WAL stays whole without a sync. */
  withoutSync(change: () => void): void {
    const { writer } = this;
    if (writer.all("PRAGMA store.journal_mode")[0][0] === "wal") writer.exec("PRAGMA store.synchronous = NORMAL");
    try {
      change();
    } finally {
      writer.exec("PRAGMA store.synchronous = FULL");
    }
  }

  /** For a change that frees space, and so must work where there is none. */
  shrink(change: (connection: Connection) => void): void {
    try {
      change(this.writer);
    } catch (error) {
      if (!isForLackOfRoom(error, this.#path)) throw error;
      this.#disconnect();
      shrinkElsewhere(this.#path, change);
    }
  }

  close(): void {
    this.#connection?.close();
    this.#signOut?.();
  }

  #disconnect(): void {
    this.#connection?.close();
    this.#connection = undefined;
  }

  /** Both are asked, since a log that a colleague makes beside the store would lock its owner out. */
  #isWritable(): boolean {
    try {
      for (const path of [dirname(this.#path), this.#path].filter(existsSync)) accessSync(path, constants.W_OK);
      return true;
    } catch {
      return false;
    }
  }
}

/** WAL needs memory that all users share, so a store that was ever opened over a network keeps a rollback journal. */
function connect(path: string, disk: Disk): Connection {
  const isNew = !existsSync(path);
  if (!isNew && disk.kind !== "local" && !existsSync(`${path}-journal`)) leaveWal(path);
  const connection = new Connection(path, { busyTimeoutMs });
  try {
    if (isNew) {
      shareFile(path);
      syncFoldersNow(path);
    }
    const isEmpty = connection.all("PRAGMA store.page_count")[0][0] === 0;
    const hasWal = isEmpty ? disk.kind === "local" : connection.all("PRAGMA store.journal_mode")[0][0] === "wal";
    connection.exec("PRAGMA store.synchronous = FULL");
    // Deleted rows would otherwise stay readable in the pages that are still in use.
    connection.exec("PRAGMA store.secure_delete = FAST");
    if (hasWal) connection.exec(`PRAGMA store.journal_size_limit = ${32 << 20}`);
    // A journal that stays is seen at once by other hosts, which may remember for a while that a file was absent.
    else connection.exec("PRAGMA store.journal_mode = TRUNCATE");
    return connection;
  } catch (error) {
    connection.close();
    throw error;
  }
}

/** In the exclusive mode SQLite reads the log with no shared memory. */
function leaveWal(path: string): void {
  let connection: Connection | undefined;
  try {
    connection = new Connection(path, { exclusive: true, busyTimeoutMs: 5000 });
    if (isRastros(connection)) connection.exec("PRAGMA store.journal_mode = TRUNCATE");
  } catch (error) {
    if (resultCode(error) !== busy) throw error;
    if (!existsSync(`${path}-wal`)) return;
    throw new InputError(
      `The store ${path} is on a network disk, and another process has it open in a mode that is safe on one host only. ` +
        "Let that process end. The store is then made safe for all hosts.",
    );
  } finally {
    connection?.close();
  }
}
