import { FileGroup } from "../files/file-group.ts";
import { ProgramError } from "../model/errors.ts";

/** The package's exports that a step's function may use. A worker has its own, so they travel by name. */
export const SHARED_EXPORTS: ReadonlyMap<string, object> = new Map(Object.entries({ FileGroup, ProgramError }));
