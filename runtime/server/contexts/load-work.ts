import { existsSync } from "node:fs";
import { join, sep } from "node:path";
import { isWorkflow, type Workflow } from "../../context/workflow.ts";
import { loadModule } from "../../loader/load-module.ts";
import { InputError } from "../../model/errors.ts";
import type { Config } from "../config/read-config.ts";
import { withoutContextSettings } from "./context-settings.ts";
import type { Order, Work } from "./messages.ts";

export interface Loaded {
  workflow: Workflow;
  params: Config;
  file?: string;
  script?: { path: string; text: string };
}

export class NoWorkflowError extends InputError {}

/** A binary's folder never changes, and asking the loader's thread again would cost each job a few milliseconds. */
const modules = new Map<string, Record<string, unknown>>();

export function loadWork({ work, config, runId }: Order): Promise<Loaded> {
  return work.kind === "script" ? loadPostedScript(work.text, `script-${runId}.ts`) : loadWorkflow(work, config);
}

async function loadPostedScript(text: string, path: string): Promise<Loaded> {
  const [{ loadScript }, { z, FileGroup, FileGroupTemplate }] = await Promise.all([
    import("../../loader/load-script.ts"),
    import("../../index.ts"),
  ]);
  const script = await loadScript(text, path);
  const workflow: Workflow = { name: "script", run: (ctx) => script({ ctx, z, FileGroup, FileGroupTemplate }) };
  return { workflow, params: {}, script: { path, text } };
}

/** A `classPath` is `name` or `path#name`. */
async function loadWorkflow(
  { folder, main, classPath }: Extract<Work, { kind: "workflow" }>,
  config: Config,
): Promise<Loaded> {
  const mark = classPath.lastIndexOf("#");
  const file = join(folder, mark > 0 ? classPath.slice(0, mark) : main);
  if (!file.startsWith(folder + sep) || !existsSync(file)) throw new NoWorkflowError("The binary has no such file.");
  const exports = modules.get(file) ?? (await loadModule(file));
  modules.set(file, exports);
  return { workflow: findWorkflow(exports, classPath.slice(mark + 1)), params: withoutContextSettings(config), file };
}

/** A Java class's name, such as `spark.jobserver.WordCountExample`, finds the workflow named by its last part. */
function findWorkflow(exports: Record<string, unknown>, wanted: string): Workflow {
  // Node cannot always see the names in a CommonJS module, but its default export has them all.
  const members = typeof exports.default === "object" ? exports.default : {};
  const workflows = Object.entries({ ...members, ...exports }).filter((entry): entry is [string, Workflow] =>
    isWorkflow(entry[1]),
  );
  for (const name of [wanted, wanted.slice(wanted.lastIndexOf(".") + 1)]) {
    const found = workflows.find(([key]) => key === name) ?? workflows.find(([, workflow]) => workflow.name === name);
    if (found) return found[1];
  }
  const names = workflows.map(([key, { name }]) => (key === name ? key : `${key} ("${name}")`));
  throw new NoWorkflowError(
    names.length > 0 ? `The binary exports ${names.join(", ")}.` : "The binary exports no workflow.",
  );
}
