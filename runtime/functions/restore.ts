import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { keyOfClass } from "../codec/classes.ts";
import { packageRoot } from "../installation/locations.ts";
import { importFrom } from "../loader/home-module.ts";
import { InputError } from "../model/errors.ts";
import { getOrInsert } from "../model/maps.ts";
import type { Restored } from "./kept-state.ts";
import { Rebuilder } from "./rebuilder.ts";
import type { HomePart, ImportNode, RestoreHooks, Shipment } from "./shipment.ts";

const modules = new Map<string, Promise<{ exports: unknown }>>();

/** Makes a fresh copy of a captured value. */
export async function restore(shipment: Shipment, hooks: RestoreHooks): Promise<unknown> {
  return (await restoreWatched(shipment, hooks)).value;
}

/** The same, with what it takes to ask later whether its functions have carried something from one call to the next. */
export async function restoreWatched(
  shipment: Shipment,
  hooks: RestoreHooks,
): Promise<{ value: unknown; restored: Restored }> {
  if (shipment.version !== 1) {
    throw new InputError(`These functions were stored in format ${shipment.version}. Use a newer Rastro to run them.`);
  }
  const { nodes } = shipment;
  // The rebuilder adds the value of every other node.
  const given = new Map<number, unknown>();
  for (let index = 0; index < nodes.length; index++) {
    const node = nodes[index];
    if (node?.kind === "token") given.set(index, await hooks.valueFor(node.data));
    else if (node?.kind === "home") given.set(index, await homePart(node.part, node.file));
    else if (node?.kind === "import" && node.how !== "member") given.set(index, await importValue(node));
    else if (node?.kind === "function" && node.usesImport) await installLoader();
  }
  return { value: new Rebuilder(nodes, given).build(shipment.root), restored: { nodes, values: given } };
}

async function importValue(node: ImportNode): Promise<unknown> {
  const key = `${node.how} ${node.from} ${node.specifier}`;
  let value = (await getOrInsert(modules, key, () => loadExports(node))).exports;
  for (const member of node.path) {
    if (!(member in Object(value))) {
      throw new InputError(
        `${node.specifier} has no ${node.path.join(".")} here. Install what the script was run with.`,
      );
    }
    value = Reflect.get(Object(value), member);
  }
  const isForeign = node.from !== "" || node.how === "local";
  if (isForeign && typeof value === "function" && value.prototype) keyOfClass(value as never);
  return value;
}

async function loadExports({ how, from, specifier }: ImportNode): Promise<{ exports: unknown }> {
  if (how === "global") return { exports: globalThis };
  if (how === "local") {
    const { importModule } = await import("../loader/load-module.ts");
    return { exports: await importModule(specifier) };
  }
  const load = async (file: string) => ({
    exports: how === "require" ? createRequire(file)(specifier) : await importFrom(file, specifier),
  });
  const ownFile = join(packageRoot, "package.json");
  // A workflow in a folder without packages has Rastro's zod.
  return load(from || ownFile).catch((error) => (/^zod(\/|$)/.test(specifier) ? load(ownFile) : Promise.reject(error)));
}

async function homePart(part: HomePart, file: string): Promise<unknown> {
  const url = pathToFileURL(file).href;
  switch (part) {
    case "filename":
      return file;
    case "dirname":
      return dirname(file);
    case "require":
      return createRequire(file);
    case "meta": {
      const resolve = (specifier: string) => {
        if (/^(\.*\/|\w+:)/.test(specifier)) return new URL(specifier, url).href;
        return pathToFileURL(createRequire(file).resolve(specifier)).href;
      };
      return { url, filename: file, dirname: dirname(file), resolve };
    }
    case "import":
      await installLoader();
      return (specifier: string) => importFrom(file, fromViteSpecifier(specifier));
  }
}

/** vitest rewrites the specifier of an `import()` to a path from its root, or to `/@fs/` and an absolute path. */
function fromViteSpecifier(specifier: string): string {
  if (!specifier.startsWith("/")) return specifier;
  return pathToFileURL(specifier.startsWith("/@fs/") ? specifier.slice(4) : join(process.cwd(), specifier)).href;
}

async function installLoader(): Promise<void> {
  await (await import("../loader/load-module.ts")).installHooks();
}
