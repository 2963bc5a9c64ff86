import { existsSync } from "node:fs";
import { isAbsolute } from "node:path";
import type { Report, RunSetting, Stage } from "../../engine/stage.ts";
import type { Shipment, ShippedNode } from "../../functions/shipment.ts";
import { describeFile, statIfAny } from "../../programs/file-facts.ts";
import type { ProgramSetting } from "../../programs/program.ts";
import type { StageOrder } from "./messages.ts";
import { mirrorOf } from "./mirror.ts";
import type { ProjectFiles } from "./project-files.ts";
import { shipmentsOf } from "./shipments.ts";

/** A stage, with its paths as they are on this executor. */
export interface Placement {
  stage: Stage;
  folders: ProgramSetting;
  asOnDriver(report: Report): Report;
}

/** Uses the project in place if it is here with the driver's bytes, else its copy. Undefined if there is no copy yet. */
export async function placeStage(
  { stage, project, copied }: StageOrder,
  { workspace, baseDir, scriptDir }: RunSetting,
): Promise<Placement | undefined> {
  if (existsSync(baseDir) && (await isHere(project))) {
    return { stage, folders: { baseDir, scriptDir, mirror: undefined }, asOnDriver: (report) => report };
  }
  if (!copied) return undefined;
  const mirror = mirrorOf(workspace);
  for (const shipment of shipmentsOf(stage)) moveImports(shipment, mirror);
  return {
    stage,
    folders: {
      baseDir: existsSync(baseDir) ? baseDir : mirror + baseDir,
      scriptDir: scriptDir && mirror + scriptDir,
      mirror,
    },
    asOnDriver: (report) => (report.kind === "task" ? withoutMirror(report, mirror) : report),
  };
}

async function isHere({ witnesses }: ProjectFiles): Promise<boolean> {
  for (const { path, contentId } of witnesses) {
    if (!statIfAny(path)?.isFile() || (await describeFile(path)).contentId !== contentId) return false;
  }
  return true;
}

/** A module's own folder is left as it was: what a function reads from there is input, not code. */
function moveImports(shipment: Shipment, mirror: string): void {
  const moved = (path: string): string => (isAbsolute(path) ? mirror + path : path);
  shipment.nodes = shipment.nodes.map((node): ShippedNode => {
    if (node.kind === "import") return { ...node, from: moved(node.from), specifier: moved(node.specifier) };
    const loads = node.kind === "home" && (node.part === "import" || node.part === "require");
    if (loads || (node.kind === "function" && node.usesImport)) return { ...node, file: moved(node.file ?? "") };
    return node;
  });
}

/** The copy goes with the workspace, so the record names the originals. */
function withoutMirror(report: Report & { kind: "task" }, mirror: string): Report {
  const { program } = report.record;
  if (program === undefined) return report;
  const original = (path: string): string => (path.startsWith(`${mirror}/`) ? path.slice(mirror.length) : path);
  const dependencies = program.dependencies?.map((file) => ({ ...file, path: original(file.path) }));
  return {
    ...report,
    record: { ...report.record, program: { ...program, path: original(program.path), dependencies } },
  };
}
