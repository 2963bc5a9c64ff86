import { existsSync, mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Home } from "../provenance/home.ts";
import type { Store } from "../stores/store.ts";

/** A dry run leaves no home where there was none. The caller removes the one that stands in. */
export function standInFor(home: Home): Home | undefined {
  if (existsSync(home.home)) return undefined;
  const folder = mkdtempSync(join(tmpdir(), "rastro-dry-"));
  return { ...home, home: folder, workspaces: join(folder, "work") };
}

/** The store as a dry run has it: it answers, and takes nothing. */
export function withoutWrites(store: Store): Store {
  return new Proxy(store, {
    get(target, name) {
      const member: unknown = name === "write" ? async (): Promise<void> => {} : Reflect.get(target, name);
      return typeof member === "function" ? member.bind(target) : member;
    },
  });
}
