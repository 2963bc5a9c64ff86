import type { Screen } from "./screen.ts";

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
