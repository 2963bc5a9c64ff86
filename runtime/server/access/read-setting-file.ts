import { readFileSync } from "node:fs";
import { InputError } from "../../model/errors.ts";

export function readSettingFile(option: string, path: string): string {
  try {
    return readFileSync(path, "utf8").replace(/^\uFEFF/, "");
  } catch (error) {
    throw new InputError(`The file of ${option}, ${path}, cannot be read (${(error as NodeJS.ErrnoException).code}).`);
  }
}
