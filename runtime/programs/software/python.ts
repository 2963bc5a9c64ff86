import { existsSync } from "node:fs";
import { basename, dirname, relative } from "node:path";
import type { Software } from "../../model/observations.ts";
import { describeFile, namesIn, perVersion, readIfAny, statIfAny } from "../file-facts.ts";
import { fieldOf, foldersAbove, type Release, urlIn } from "./metadata.ts";

const MODULE = /\.(pyc?|so)$/;
const SITE = /^.*\/(site|dist)-packages(?=\/)/;
/** Python loads these as it starts, whatever the script imports. */
const START_UP = /^(_distutils_hack|_virtualenv|__editable__\w*|sitecustomize)$/;

/** The distributions in one folder of `sys.path`, by the modules that they installed. */
type Distributions = Map<string, string[]>;

/** The Python packages that one task loaded. */
export class PythonPackages {
  /** The metadata folders of the packages, such as `/env/lib/python3.12/site-packages/numpy-2.1.0.dist-info`. */
  private readonly loaded = new Set<string>();
  private readonly sites = new Map<string, Promise<Distributions>>();

  /** Notes a file that was read, and says whether it is a module of an installed package. */
  async note(path: string): Promise<boolean> {
    if (!MODULE.test(path)) return false;
    const known = SITE.exec(path)?.[0];
    // `pip install --target` takes a folder of any name.
    for (const folder of known ? [known] : foldersAbove(path)) {
      const reading =
        this.sites.get(folder) ?? (statIfAny(folder) ? readDistributions(folder) : Promise.resolve(new Map()));
      this.sites.set(folder, reading);
      const owner = ownerIn(await reading, moduleOf(path.slice(folder.length + 1)));
      if (owner === undefined) continue;
      this.loaded.add(`${folder}/${owner}`);
      return true;
    }
    return false;
  }

  async software(): Promise<Software[]> {
    const found: Software[] = [];
    for (const folder of this.loaded) {
      const release = await releaseOf(folder);
      // RECORD holds the hash of each of the package's files.
      const path = existsSync(`${folder}/RECORD`) ? `${folder}/RECORD` : metadataIn(folder);
      if (release === undefined || path === undefined) continue;
      const { contentId } = await describeFile(path);
      found.push({ kind: "software", role: "library", name: release.package, path, contentId, ...release });
    }
    return found;
  }
}

/** The Python package that installed a program, or the version of an interpreter that was built from its source. */
export async function pythonRelease(path: string): Promise<Release | undefined> {
  const prefix = dirname(dirname(path));
  const header = /^python\d\.\d+t?$/.test(basename(path)) ? `${prefix}/include/${basename(path)}/patchlevel.h` : "";
  const version = /^#define PY_VERSION\s+"(.+)"/m.exec(readIfAny(header).toString())?.[1];
  if (version !== undefined) return { source: "python", package: "python", version, url: "https://www.python.org/" };
  const libraries = namesIn(`${prefix}/lib`).filter((name) => /^python\d/.test(name));
  for (const site of libraries.flatMap((name) =>
    ["site", "dist"].map((kind) => `${prefix}/lib/${name}/${kind}-packages`),
  )) {
    const line = `${relative(site, path)},`;
    const owner = namesIn(site).find(
      (name) => isMetadata(site, name) && readIfAny(`${site}/${name}/RECORD`).includes(line),
    );
    if (owner !== undefined) return releaseOf(`${site}/${owner}`);
  }
  return undefined;
}

/** Installing or removing a package changes the folder's stamp. */
const readDistributions = perVersion<Distributions>(async (folder) => {
  const site: Distributions = new Map();
  for (const name of namesIn(folder).filter((each) => isMetadata(folder, each))) {
    for (const module of modulesOf(folder, name)) if (!site.get(module)?.push(name)) site.set(module, [name]);
  }
  return site;
});

/** An egg-info outside a site folder lies beside a project's own source. */
function isMetadata(folder: string, name: string): boolean {
  return name.endsWith(".dist-info") || (name.endsWith(".egg-info") && name.includes("-") && SITE.test(`${folder}/`));
}

/** Three levels tell apart the packages that share a namespace, such as `google/cloud/storage`. */
function modulesOf(folder: string, name: string): Set<string> {
  const lines = (file: string): string[] => readIfAny(`${folder}/${name}/${file}`).toString().split("\n");
  const listed = lines("RECORD")
    .map((line) => line.split(",")[0])
    .filter((path) => MODULE.test(path));
  // Debian's packages have no RECORD.
  const paths = listed.length > 0 ? listed : [...lines("top_level.txt"), name.split("-")[0].replaceAll(".", "/")];
  return new Set(paths.flatMap((path) => levelsOf(moduleOf(path.trim()))).filter((each) => !START_UP.test(each)));
}

function ownerIn(site: Distributions, module: string): string | undefined {
  if (site.size === 0 || START_UP.test(module.split("/")[0])) return undefined;
  const owners = levelsOf(module).map((level) => site.get(level));
  const nearest = owners.findLast((each) => each !== undefined);
  return nearest?.length === 1 ? nearest[0] : undefined;
}

/** `a/__pycache__/b.cpython-312.pyc` and `a/b.py` are both `a/b`. */
function moduleOf(path: string): string {
  return path.replace("__pycache__/", "").replace(/\.[^/]*$/, "");
}

function levelsOf(module: string): string[] {
  const parts = module.split("/", 3);
  return parts.map((_, at) => parts.slice(0, at + 1).join("/"));
}

function metadataIn(folder: string): string | undefined {
  return [`${folder}/METADATA`, `${folder}/PKG-INFO`, folder].find((path) => statIfAny(path)?.isFile());
}

const readRelease = perVersion<Release | undefined>(async (path) => {
  const [head] = readIfAny(path)
    .toString()
    .split(/\r?\n\r?\n/, 1);
  const [name, version] = [fieldOf(head, "Name"), fieldOf(head, "Version")];
  const links = [fieldOf(head, "Home-page"), /^Project-URL: home.*/im.exec(head)?.[0], fieldOf(head, "Project-URL")];
  return name && version ? { source: "python", package: name, version, url: urlIn(links.join(" ")) } : undefined;
});

async function releaseOf(folder: string): Promise<Release | undefined> {
  const path = metadataIn(folder);
  return path === undefined ? undefined : readRelease(path);
}
