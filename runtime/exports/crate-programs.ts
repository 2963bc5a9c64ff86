/** What a crate holds of the files and the software that programs used. */
import { basename, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { MASK } from "../engine/secrets.ts";
import { isInside } from "../model/is-inside.ts";
import type { FileUse, Software } from "../model/observations.ts";
import type { RunRecord } from "../model/records.ts";
import { statIfAny } from "../programs/file-facts.ts";
import { LARGEST_COPIED_READ } from "../provenance/project-keeper.ts";
import type { CrateFiles, Entity } from "./crate-files.ts";
import type { ProgramUses, Used } from "./program-uses.ts";
import { portable } from "./snapshot.ts";

/** The project's files stand beside the workflow, as they did. A file that the crate has already is not added again. */
export async function addReadFiles(
  uses: ProgramUses,
  run: RunRecord,
  crate: CrateFiles,
): Promise<Map<FileUse, Entity>> {
  const { baseDir, params, secretFiles, secretReads } = run;
  const isUnchecked = (secretFiles ?? secretReads) === undefined && JSON.stringify(params).includes(MASK);
  const held = new Map(crate.entities.map((entity) => [`${entity.identifier} ${entity.alternateName}`, entity]));
  const entities = new Map<FileUse, Entity>();
  for (const file of uses.files) {
    const { path, size, contentId, step } = file;
    const inProject = isInside(baseDir, path) ? relative(baseDir, path) : undefined;
    const parts = inProject
      ? ["workflow", ...inProject.split("/")]
      : ["inputs", { name: step.name, mark: String(step.id) }, basename(path)];
    const mode = Number(statIfAny(path)?.mode ?? 0o644) & 0o777;
    const withheld = isUnchecked
      ? "it was not searched for the run's secrets"
      : reasonToWithhold(file, inProject, mode);
    const known = held.get(`gitoid:blob:sha1:${contentId} ${path}`);
    entities.set(file, known ?? (await crate.add(parts, { size, contentId, mode, original: path, withheld })));
  }
  return entities;
}

/** Programs read `~/.netrc` and `.env` too, and a crate is made to be handed on. */
function reasonToWithhold(
  { kind, path, size }: FileUse,
  inProject: string | undefined,
  mode: number,
): string | undefined {
  if (/(^|\/)\./.test(inProject ?? path)) return "it is hidden, and so may hold passwords or keys";
  if (kind !== "declared" && inProject === undefined && (mode & 0o044) === 0) return "only its owner may read it";
  return size > LARGEST_COPIED_READ ? `it was read in place, and is over ${LARGEST_COPIED_READ >> 20} MB` : undefined;
}

/** RO-Crate demands a `url` and a `version`. Software that no package owns is known by its place and its bytes. */
export function softwareEntity(
  software: Pick<Used<Software>, "name" | "path" | "contentId" | "version" | "url">,
): Entity {
  const { name, path, contentId, version, url } = software;
  const identifier = `gitoid:blob:sha1:${contentId}`;
  return {
    "@id": `#program-${contentId}`,
    "@type": "SoftwareApplication",
    name,
    version: version ?? identifier,
    url: url ?? pathToFileURL(portable(path)).href,
    identifier,
  };
}
