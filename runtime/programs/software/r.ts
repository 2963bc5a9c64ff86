import type { Software } from "../../model/observations.ts";
import { describeFile, perVersion, readIfAny, statIfAny } from "../file-facts.ts";
import { fieldOf, urlIn } from "./metadata.ts";

/** R reads these only to load a package. It reads `Meta/package.rds` also to list what is installed. */
const LOADING = /^(.*\/([^/]+))\/(Meta\/nsInfo\.rds|R\/\2(\.rd[bx])?)$/;
const PACKAGE_PART = /^(.*)\/(DESCRIPTION|NAMESPACE|(Meta|R|libs|help)\/[^/]+)$/;

/** The R package that a read of this file loads. */
export async function loadedRPackage(path: string): Promise<Software | undefined> {
  return packageIn(LOADING.exec(path)?.[1]);
}

/** Whether the file is the code or the metadata of an installed R package, rather than data that it brings. */
export async function isPartOfRPackage(path: string): Promise<boolean> {
  return (await packageIn(PACKAGE_PART.exec(path)?.[1])) !== undefined;
}

async function packageIn(folder: string | undefined): Promise<Software | undefined> {
  const path = `${folder}/DESCRIPTION`;
  return folder !== undefined && statIfAny(path)?.isFile() ? readDescription(path) : undefined;
}

const readDescription = perVersion<Software | undefined>(async (path) => {
  const text = readIfAny(path).toString();
  const [name, version] = [fieldOf(text, "Package"), fieldOf(text, "Version")];
  // The source of a package has not been built.
  if (name === undefined || version === undefined || fieldOf(text, "Built") === undefined) return undefined;
  const { contentId } = await describeFile(path);
  const owner = fieldOf(text, "Priority") === "base" ? "R" : name;
  const url = urlIn(fieldOf(text, "URL"));
  return { kind: "software", role: "library", name, path, contentId, source: "r", package: owner, version, url };
});
