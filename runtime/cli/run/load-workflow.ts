import { isWorkflow, type Workflow } from "../../context/workflow.ts";
import { loadModule } from "../../loader/load-module.ts";
import { InputError } from "../../model/errors.ts";
import { CancelledError } from "../../model/workflow-error.ts";
import type { ScriptGuard } from "./script-guard.ts";
import { placeOf } from "./user-place.ts";

/** The file's default export or, without one, the only workflow that it exports. */
export async function loadWorkflow(file: string, guard: ScriptGuard, signal: AbortSignal): Promise<Workflow> {
  if (signal.aborted) throw new CancelledError();
  const cancelled = new Promise<never>((_, fail) => signal.addEventListener("abort", () => fail(new CancelledError())));
  const exports = await guard
    .during(() => Promise.race([loadModule(file), cancelled]))
    .catch((error) => Promise.reject(withPlace(error, file)));
  if (isWorkflow(exports.default)) return exports.default;
  const workflows = [...new Set(Object.values(exports).filter(isWorkflow))];
  if (workflows.length === 1) return workflows[0];
  throw new InputError(
    workflows.length === 0
      ? `${file} exports no workflow. Write: export default defineWorkflow({ name, run }).`
      : `${file} exports several workflows (${workflows.map(({ name }) => name).join(", ")}). Make one the default export.`,
  );
}

function withPlace(error: unknown, file: string): unknown {
  const place = error instanceof Error ? placeOf(error.stack) : undefined;
  if (error instanceof Error && place) error.message = `${file} failed as it was loaded (${place})\n  ${error.message}`;
  return error;
}
