import { execFileSync } from "node:child_process";
import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, beforeEach, vi } from "vitest";
import { type ContextOptions, createContext, FileGroup, type ProgramOptions } from "../../runtime/index.ts";
import { openStore } from "../../runtime/stores/open-store.ts";
import { compile } from "../../scripts/build-native.ts";
import { needPrograms } from "../support/needs.ts";

const SANITIZED = ["-g", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"];

/** Every user may enter it, since some tests run as one with no rights. */
const root = realpathSync(mkdtempSync(join(tmpdir(), "observed-")));
chmodSync(root, 0o755);
afterAll(() => rmSync(root, { recursive: true, force: true }));

/** The tests of this folder use a launcher that is built with the sanitizers. */
export const launcher = join(root, "launcher");
beforeEach((context) => {
  if (process.platform !== "linux") context.skip("needs Linux");
  needPrograms(context, "cc", "python3");
  if (!existsSync(launcher)) copyFileSync(compile("cc", SANITIZED), launcher);
  vi.stubEnv("RASTRO_LAUNCHER", launcher);
  return () => vi.unstubAllEnvs();
});

/** reach.c, as a static program or with the leak checker. */
export function reach(flag = "-static") {
  const built = join(root, `reach${flag}`);
  const source = join(import.meta.dirname, "reach.c");
  if (!existsSync(built)) execFileSync("cc", ["-D_GNU_SOURCE", "-pthread", flag, source, "-o", built]);
  return built;
}

/** Not a version manager's script, which would take longer than all the rest. */
let interpreter: string | undefined;
export function python() {
  interpreter ??= existsSync("/usr/bin/python3")
    ? "/usr/bin/python3"
    : execFileSync("python3", ["-c", "import sys; print(sys.executable, end='')"], { encoding: "utf8" });
  return interpreter;
}

export function folderWith(files: Record<string, string> = {}) {
  const folder = mkdtempSync(join(root, "f"));
  chmodSync(folder, 0o777);
  write(folder, files);
  return folder;
}

export function write(folder: string, files: Record<string, string>) {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text, { mode: text.startsWith("#!") ? 0o755 : 0o644 });
  }
}

export type Case = ({ command: string[] } & ProgramOptions) | { script: string };

/** Runs each case as a task of one step, in a project's folder. Gives what each printed, and why it ran. */
export async function runCases(
  folder: string,
  cases: Record<string, Case>,
  { secret, ...options }: ContextOptions & { secret?: string } = {},
) {
  const before = process.cwd();
  process.chdir(folder);
  const notices: string[] = [];
  const home = options.home ?? join(folder, ".rastro");
  const onNotice = (text: string) => notices.push(text);
  const ctx = await createContext({
    master: "local[1]",
    scriptDir: "scripts",
    resume: true,
    onNotice,
    ...options,
    home,
  });
  process.chdir(before);
  if (secret) ctx.secret(secret);
  try {
    const groups = Object.entries(cases).map(([name, extraInfo]) => FileGroup.of({}, { name, extraInfo }));
    const inputs = ctx.parallelize(await Promise.all(groups), 1);
    const outputs = Object.values(cases).some((each) => "script" in each)
      ? inputs.runScientificApplication("{{script}}")
      : inputs.runCommand((plan) => plan);
    await outputs.setName("cases").count();
  } finally {
    await ctx.stop();
  }
  const store = await openStore({ home, create: false });
  try {
    const tasks = await store.tasks(ctx.runId, 2);
    const of = (pick) => Object.fromEntries(tasks.map((task) => [task.group, pick(task)]));
    const reasons = (task) => task.reasons?.join("; ").replaceAll(folder, "PROJECT") ?? "";
    return {
      printed: of((task) => task.program.stdout),
      fates: of((task) => (task.status === "reused" ? "reused" : reasons(task))),
      programs: of((task) => task.program),
      notices,
    };
  } finally {
    await store.close();
  }
}

export const sh = (code: string, ...args: string[]) => ["/bin/sh", "-c", code, "sh", ...args];
