/** The driver's side of environments: once for a step, it builds what the options ask for. */
import type { EnvironmentRecord } from "../../model/environments.ts";
import { InputError } from "../../model/errors.ts";
import type { ProgramOptions } from "../options.ts";
import type { Building } from "./build-once.ts";
import { isCondaReady, prepareConda, restoreConda } from "./conda/prepare.ts";
import { isContainerReady, prepareContainer, restoreContainer } from "./container/prepare.ts";
import type { PreparedEnvironment } from "./environment.ts";

/** Finds a missing tool or file, and builds nothing. False if something must be built. */
export function isReady({ conda, container }: ProgramOptions, baseDir: string): boolean {
  if (conda !== undefined && container !== undefined) throw new InputError("Give conda or container, not both.");
  return container === undefined ? isCondaReady(conda ?? [], baseDir) : isContainerReady(container, baseDir);
}

/** For options that have `conda` or `container`. */
export function prepareEnvironment(
  options: ProgramOptions,
  baseDir: string,
  building: Building,
): Promise<PreparedEnvironment> {
  isReady(options, baseDir);
  const { conda = [], container } = options;
  return container === undefined
    ? prepareConda(conda, baseDir, building)
    : prepareContainer(container, baseDir, building);
}

/** As near as can be to what a run had. The digests tell whether it is the same. */
export function restoreEnvironment(
  record: EnvironmentRecord,
  baseDir: string,
  building: Building,
): Promise<PreparedEnvironment> {
  return record.kind === "conda"
    ? restoreConda(record, baseDir, building)
    : restoreContainer(record, baseDir, building);
}
