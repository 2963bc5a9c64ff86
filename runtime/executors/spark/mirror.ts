import { existsSync, readFileSync, realpathSync } from "node:fs";
import { copyFile, mkdir, symlink } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { packageRoot, runsFromSource } from "../../installation/locations.ts";
import { filesUnder } from "../../programs/observation/dependencies.ts";

const COPIES_AT_ONCE = 32;

/** A copy stands at this path followed by its own, so relative imports and `node_modules` resolve as on the driver. */
export function mirrorOf(workspace: string): string {
  return join(workspace, "mirror");
}

/** Copies code into the workspace, for executors that do not have it. Each file is copied once. */
export class Mirror {
  private readonly root: string;
  private readonly made = new Map<string, Promise<unknown>>();

  constructor(workspace: string) {
    this.root = mirrorOf(workspace);
  }

  async addRastro(): Promise<void> {
    const parts = [runsFromSource ? "runtime" : "dist", "schemas"].map((part) => join(packageRoot, part));
    await this.addFiles([join(packageRoot, "package.json"), ...parts.flatMap(filesUnder)]);
    const loader = runsFromSource ? [join(packageRoot, "node_modules/tsx")] : [];
    await this.addPackages([...dependenciesOf(packageRoot), ...loader]);
  }

  /** With the nearest package.json of each, which says how to read it. */
  addModules(files: string[]): Promise<void> {
    return this.addFiles([...files, ...files.flatMap((file) => nearestManifest(dirname(file)) ?? [])]);
  }

  /** With all that they depend on. A package that is reached through a link is linked in the copy too. */
  async addPackages(folders: string[]): Promise<void> {
    const all = new Set(folders);
    for (const folder of all) {
      const real = realpathSync(folder);
      if (real === folder) {
        await this.addFiles(filesUnder(folder));
        for (const dependency of dependenciesOf(folder)) all.add(dependency);
      } else {
        all.add(real);
        await this.once(folder, (link) => symlink(this.root + real, link));
      }
    }
  }

  async addFiles(files: string[]): Promise<void> {
    for (let at = 0; at < files.length; at += COPIES_AT_ONCE) {
      const some = files.slice(at, at + COPIES_AT_ONCE);
      await Promise.all(some.map((file) => this.once(file, (copy) => copyFile(file, copy))));
    }
  }

  async addFolder(path: string): Promise<void> {
    await mkdir(this.root + path, { recursive: true });
  }

  private once(path: string, make: (copy: string) => Promise<void>): Promise<unknown> {
    const making = this.made.get(path) ?? this.addFolder(dirname(path)).then(() => make(this.root + path));
    this.made.set(path, making);
    return making;
  }
}

/** The folders of the installed dependencies. An optional one may be absent. */
function dependenciesOf(folder: string): string[] {
  const manifest = join(folder, "package.json");
  if (!existsSync(manifest)) return [];
  const { dependencies, optionalDependencies, peerDependencies } = JSON.parse(readFileSync(manifest, "utf8"));
  const { resolve } = createRequire(manifest);
  return Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies }).flatMap(
    // The slash keeps a package such as `buffer` from being taken for Node's own module.
    (name) => (resolve.paths(`${name}/`) ?? []).map((parent) => join(parent, name)).find(existsSync) ?? [],
  );
}

function nearestManifest(folder: string): string | undefined {
  const manifest = join(folder, "package.json");
  if (existsSync(manifest)) return manifest;
  return folder === dirname(folder) ? undefined : nearestManifest(dirname(folder));
}
