import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { type Context, type ContextOptions, createContext, openProvenance, WorkflowError } from "../index.ts";

/** A folder with a home in it, for the runs of one test. */
export function laboratory(files: Record<string, string> = {}) {
  const dir = mkdtempSync(join(tmpdir(), "lab's data & notes "));
  const home = join(dir, "home");
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  const write = (path: string, text: string) => {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), text, { mode: text.startsWith("#!") ? 0o755 : 0o644 });
    return join(dir, path);
  };
  for (const [path, text] of Object.entries(files)) write(path, text);
  const notices: string[] = [];
  const run = async <T>(script: (ctx: Context) => Promise<T>, options: ContextOptions = {}) => {
    const onNotice = (text: string) => notices.push(text);
    const ctx = await createContext({
      home,
      master: "local[2]",
      scriptDir: join(dir, "scripts"),
      onNotice,
      ...options,
    });
    try {
      return await script(ctx);
    } finally {
      await ctx.stop();
    }
  };
  const record = async () => {
    const provenance = await openProvenance({ home });
    onTestFinished(() => provenance.close());
    return provenance;
  };
  const steps = async (run = "latest") =>
    Object.fromEntries((await (await record()).show(run)).steps.map((step) => [step.name, step]));
  return { dir, home, path: (name: string) => join(dir, name), write, notices, run, record, steps };
}

export async function failureOf(action: Promise<unknown>) {
  const error = await action.then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(WorkflowError);
  return error as WorkflowError;
}
