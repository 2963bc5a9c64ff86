import { homedir } from "node:os";
import { join, resolve } from "node:path";

export const root = resolve(import.meta.dirname, "..");
const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "rastro");

/** Inputs, scratch folders and results. They share one disk, so that no contender gains from a faster one. */
export const cacheFolder = join(cache, "bench");

/** Where `scripts/python-env bench` installs the peers. */
export const pythonFolder = join(cache, "python/bench/bin");

export const rastroCommand = resolve(process.env.RASTRO_COMMAND || join(root, "dist/cli/main.entry.js"));

export function peerFile(name: string): string {
  return join(root, "bench/peers", name);
}

export function workflowFile(name: string): string {
  return join(root, "bench/workflows", `${name}.ts`);
}
