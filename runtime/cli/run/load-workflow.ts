import { isWorkflow, type Workflow } from "../../context/workflow.ts";
import { loadModule } from "../../loader/load-module.ts";
import { InputError } from "../../model/errors.ts";
import { CancelledError } from "../../model/workflow-error.ts";
import type { Screen } from "./screen.ts";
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

/**
 * A script shares the command's process, and could end it with the run half recorded. Here each way to do so becomes
 * a failure of the work under way: an uncaught exception, an unhandled rejection, `process.exit` and an endless wait.
 */
export class ScriptGuard {
  private fail: ((error: unknown) => void) | undefined;

  constructor(screen: Screen) {
    const caught = (error: unknown): void => {
      if (this.fail) this.fail(error);
      else screen.log(`An error came after the workflow had ended: ${error instanceof Error ? error.message : error}`);
    };
    process.on("uncaughtException", caught).on("unhandledRejection", caught);
    process.on("beforeExit", () =>
      this.fail?.(new Error("The workflow waits for a promise that nothing is left to settle.")),
    );
    process.exit = (status) => {
      throw new Error(`The workflow called process.exit(${status ?? ""}). Return a result, or throw an error.`);
    };
  }

  async during<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await new Promise<T>((done, fail) => {
        this.fail = fail;
        // Node reports an unhandled rejection only at the end of the turn.
        work().then((value) => setImmediate(done, value), fail);
      });
    } finally {
      this.fail = undefined;
    }
  }
}
