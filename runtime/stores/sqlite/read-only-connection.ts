import { existsSync, statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { Connection, type SqlValue } from "./connection.ts";

/**
 * Reads a store beside which nothing can be written: a colleague's, or one on a full disk. Where the owner's log index
 * or journal is there, SQLite's locks work as ever. Where not, it reads with no lock, and a read counts only if the
 * files were the same before and after it.
 */
export class ReadOnlyConnection extends Connection {
  readonly #path: string;
  readonly #mayShareMemory: boolean;
  #attached: { kind: "locked" } | { kind: "unlocked"; stamp: string } | undefined;

  constructor(path: string, options: { busyTimeoutMs: number; mayShareMemory: boolean }) {
    super(":memory:", options);
    this.#path = path;
    this.#mayShareMemory = options.mayShareMemory;
  }

  override all<Row extends SqlValue[] = SqlValue[]>(sql: string, values: readonly SqlValue[] = []): Row[] {
    for (;;) {
      try {
        if (!this.#isCurrent()) this.#attach();
        const rows = super.all<Row>(sql, values);
        if (this.#isCurrent()) return rows;
      } catch (error) {
        if (!this.#attached || this.#isCurrent()) throw error;
      }
    }
  }

  override close(): void {
    this.#detach();
    super.close();
  }

  #attach(): void {
    this.#detach();
    const stamp = this.#stamp();
    const has = (suffix: string) => existsSync(this.#path + suffix);
    if (has("-wal") ? this.#mayShareMemory && has("-shm") : has("-journal")) {
      try {
        this.#attachWith("NORMAL", "mode=ro");
        this.#attached = { kind: "locked" };
        return;
      } catch {
        // The index is of no use if the disk filled before it was written, or if its owner has just left.
      }
    }
    this.#attached = { kind: "unlocked", stamp };
    // In the exclusive mode SQLite keeps the log's index in memory, and with "unix-none" it excludes nobody.
    this.#attachWith("EXCLUSIVE", has("-wal") ? "mode=ro&vfs=unix-none" : "mode=ro&immutable=1");
  }

  #attachWith(locking: string, query: string): void {
    this.exec(`PRAGMA locking_mode = ${locking}`);
    this.run("ATTACH ? AS store", [`${pathToFileURL(this.#path).href}?${query}`]);
  }

  #detach(): void {
    this.#attached = undefined;
    const isAttached = this.driver.isOpen && super.all("SELECT 1 FROM pragma_database_list WHERE name = 'store'")[0];
    if (isAttached) this.exec("DETACH store");
  }

  #isCurrent(): boolean {
    return this.#attached?.kind === "locked" || this.#attached?.stamp === this.#stamp();
  }

  #stamp(): string {
    const stats = ["", "-wal", "-journal"].map((suffix) =>
      statSync(this.#path + suffix, { bigint: true, throwIfNoEntry: false }),
    );
    return stats.map((each) => each && [each.ino, each.size, each.mtimeNs]).join(" ");
  }
}
