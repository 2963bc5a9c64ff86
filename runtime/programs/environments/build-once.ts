import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { basename, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa, type Options } from "execa";
import { makeFolders } from "../../disk/group-access.ts";
import { keepRenewed, silenceOf } from "../../disk/lease.ts";
import { namesIn } from "../../disk/walk.ts";
import { hasCode } from "../../disk/whole-file.ts";
import { InputError } from "../../model/errors.ts";
import { withoutCredentials } from "../../model/secrets.ts";
import { sha256Hex } from "../../model/sha256-hex.ts";
import { removeFolder } from "../directory/job-paths.ts";

/** A builder that is silent for this long was killed. NFS may hide a change for a minute. */
const SILENT_MS = 90_000;
const LOOK_MS = 200;
const MESSAGE_LINES = 25;

/** What a build that may take minutes has from its run. */
export interface Building {
  signal: AbortSignal;
  onNotice(text: string): void;
}

/** Where environments and images are kept. On a cluster, the nodes must see it. */
export function environmentsFolder(): string {
  const { RASTRO_ENVIRONMENTS, XDG_CACHE_HOME } = process.env;
  return resolve(RASTRO_ENVIRONMENTS || join(XDG_CACHE_HOME || join(homedir(), ".cache"), "rastro/environments"));
}

/** The folders whose builds have finished, of those whose names start with `stem`. */
export function finishedBuilds(stem: string): string[] {
  const root = environmentsFolder();
  const names = namesIn(root).filter((name) => name.startsWith(stem));
  return names.sort().flatMap((name) => (existsSync(join(root, name, "ready")) ? join(root, name) : []));
}

export function stemOf(kind: string, request: unknown): string {
  const digest = sha256Hex(JSON.stringify([process.platform, process.arch, request]));
  return `${kind}-${digest.slice(0, 16)}-`;
}

/**
 * Gives the folder that `build` has filled, now or in another run. Whoever makes the folder builds, and the others wait.
 * What a killed builder began is never used again, since its installer may still be writing there.
 */
export async function buildOnce(
  stem: string,
  what: string,
  build: (folder: string) => Promise<void>,
  building: Building,
): Promise<string> {
  const [finished] = finishedBuilds(stem);
  if (finished) return finished;
  for (let number = 1; ; ) {
    const folder = join(environmentsFolder(), stem + number);
    if (claim(folder)) return buildIn(folder, what, build, building);
    const outcome = await awaitBuilder(folder, what, building);
    if (outcome === "finished") return folder;
    if (outcome === "killed") number++;
  }
}

function claim(folder: string): boolean {
  try {
    makeFolders(environmentsFolder());
    mkdirSync(folder);
    return true;
  } catch (error) {
    if (hasCode(error, "EEXIST") && existsSync(environmentsFolder())) return false;
    throw new InputError(`${(error as Error).message}. Set RASTRO_ENVIRONMENTS to a folder that you can write.`);
  }
}

async function buildIn(
  folder: string,
  what: string,
  build: (folder: string) => Promise<void>,
  { onNotice }: Building,
): Promise<string> {
  onNotice(`Preparing ${what} in ${folder}. Later runs find it there.`);
  const stopRenewing = keepRenewed(folder);
  try {
    await build(folder);
    writeFileSync(join(folder, "ready"), "");
    return folder;
  } catch (error) {
    await removeFolder(folder);
    throw error;
  } finally {
    stopRenewing();
  }
}

async function awaitBuilder(
  folder: string,
  what: string,
  building: Building,
): Promise<"finished" | "failed" | "killed"> {
  for (let looks = 0; ; looks++) {
    if (existsSync(join(folder, "ready"))) return "finished";
    const silence = silenceOf(folder);
    if (silence === Number.POSITIVE_INFINITY) return "failed";
    if (silence > SILENT_MS) return "killed";
    if (looks === 0) building.onNotice(`Waiting for another run, which is preparing ${what} in ${folder}.`);
    await sleep(LOOK_MS, undefined, { signal: building.signal });
  }
}

/** Runs an installer or its like, and gives its stdout. A failure is told as `failure`, with the end of what the tool printed. */
export async function runTool(
  failure: string,
  [tool, ...args]: string[],
  options: Pick<Options, "cwd" | "env" | "cancelSignal">,
): Promise<string> {
  const result = await execa(tool, args, { ...options, stdin: "ignore", reject: false });
  options.cancelSignal?.throwIfAborted();
  if (!result.failed) return result.stdout;
  const printed = withoutCredentials(result.stderr || result.stdout || result.originalMessage || "");
  const lines = printed.split("\n").filter((line) => line.trim() !== "");
  throw new InputError([`${failure}. ${basename(tool)} said:`, ...lines.slice(-MESSAGE_LINES)].join("\n  "));
}
