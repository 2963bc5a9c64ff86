import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { join, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import type { ContainerRecord } from "../../../model/environments.ts";
import { InputError } from "../../../model/errors.ts";
import { withoutCredentials } from "../../../model/secrets.ts";
import { askFile } from "../../../versions/stamps.ts";
import { statIfAny } from "../../file-facts.ts";
import { findTool } from "../../prepare/find-program.ts";
import { type Building, buildOnce, environmentsFolder, finishedBuilds, runTool, stemOf } from "../build-once.ts";
import type { PreparedEnvironment } from "../environment.ts";

const URI = /^(\w+:\/\/|(docker|oci)-(archive|daemon):|oci:)/;

export function isImageUri(container: string): boolean {
  return URI.test(container);
}

/** Finds the faults that need no download. Gives false if one is needed. */
export function isContainerReady(container: string, baseDir: string): boolean {
  apptainer();
  if (isImageUri(container)) return finishedBuilds(stemOf("image", pullRequest(container, baseDir))).length > 0;
  imageFile(container, baseDir);
  return true;
}

export async function prepareContainer(
  container: string,
  baseDir: string,
  building: Building,
): Promise<PreparedEnvironment> {
  const tool = apptainer();
  const image = isImageUri(container) ? await pull(tool, container, baseDir, building) : imageFile(container, baseDir);
  const digest = await digestOf(image);
  const exec = await workingExec(tool, image, building);
  return {
    choice: { kind: "container", digest, image, exec, baseDir },
    record: { kind: "container", source: withoutCredentials(container), digest, image },
  };
}

/** The recorded image where it still is, else whatever its source gives today. The caller compares the digests. */
export async function restoreContainer(
  record: ContainerRecord,
  baseDir: string,
  building: Building,
): Promise<PreparedEnvironment> {
  const isThere = statIfAny(record.image)?.isFile() && (await digestOf(record.image)) === record.digest;
  const prepared = await prepareContainer(isThere ? record.image : record.source, baseDir, building);
  return { ...prepared, record: { ...prepared.record, source: record.source } };
}

function apptainer(): string {
  const found = findTool("apptainer", "singularity");
  if (found) return found;
  throw new InputError("The option container needs apptainer, which is not on PATH. Install it, or load its module.");
}

function imageFile(container: string, baseDir: string): string {
  const path = resolve(baseDir, container);
  const stats = statIfAny(path);
  if (stats?.isFile()) return path;
  throw new InputError(
    stats
      ? `The option container names the folder ${path}, which has no digest. Make an image of it with "apptainer build".`
      : `The option container names ${path}, which does not exist. Give a .sif file, or a URI such as docker://${container}.`,
  );
}

async function pull(tool: string, uri: string, baseDir: string, building: Building): Promise<string> {
  const what = `the image ${withoutCredentials(uri)}`;
  const build = async (folder: string) => {
    const options = { cwd: baseDir, cancelSignal: building.signal };
    await runTool(`Could not pull ${what}`, [tool, "--quiet", "pull", join(folder, "image.sif"), uri], options);
  };
  return join(await buildOnce(stemOf("image", pullRequest(uri, baseDir)), what, build, building), "image.sif");
}

/** An archive on this machine is pulled anew when it changes. A tag in a registry is asked for once. */
function pullRequest(uri: string, baseDir: string): string[] {
  const [, archive] = /^\w+-archive:(?:\/\/)?([^:]+)/.exec(uri) ?? [];
  const stats = archive ? statIfAny(resolve(baseDir, archive)) : undefined;
  return stats ? [uri, `${stats.ino} ${stats.size} ${stats.mtimeNs}`] : [uri];
}

function digestOf(image: string): Promise<string> {
  return askFile(image, join(environmentsFolder(), "stamps"), "sha256", async () => {
    const hash = createHash("sha256");
    await pipeline(createReadStream(image, { highWaterMark: 1 << 20 }), hash);
    return `sha256:${hash.digest("hex")}`;
  });
}

/** A user namespace needs no set-uid helper, which cannot be observed. Some sites allow only the one, some the other. */
async function workingExec(tool: string, image: string, { signal }: Building): Promise<string[]> {
  const attempt = async (...flags: string[]) => {
    const exec = [tool, "--silent", "exec", ...flags, "--cleanenv", "--no-eval", "--no-mount", "home,cwd"];
    const command = [...exec, "--pwd", "/", image, "/bin/sh", "-c", ":"];
    await runTool(`The image ${image} does not start`, command, { cancelSignal: signal });
    return exec;
  };
  return attempt("--userns").catch((error) => attempt().catch(() => Promise.reject(error)));
}
