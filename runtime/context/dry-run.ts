import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Home } from "../provenance/home.ts";
import { NoStoreError } from "../stores/errors.ts";
import { openStore } from "../stores/open-store.ts";
import type { Store } from "../stores/store.ts";

/** A dry run leaves no home where there was none. The caller removes the one that stands in. */
export function standInFor(home: Home): Home | undefined {
  if (existsSync(home.home)) return undefined;
  const folder = mkdtempSync(join(tmpdir(), "rastro-dry-"));
  return { ...home, home: folder, workspaces: join(folder, "work") };
}

/** The store as a dry run has it: it answers, takes nothing, and is neither made nor upgraded. */
export async function openForDryRun(home: Home): Promise<Store> {
  const store = await openStore({ ...home, create: false }).catch((error) => {
    if (!(error instanceof NoStoreError)) throw error;
    return emptyStore();
  });
  return { ...store, write: async () => {} };
}

async function emptyStore(): Promise<Store> {
  const home = mkdtempSync(join(tmpdir(), "rastro-dry-"));
  const store = await openStore({ home, create: true });
  return { ...store, close: () => store.close().finally(() => rmSync(home, { recursive: true, force: true })) };
}
