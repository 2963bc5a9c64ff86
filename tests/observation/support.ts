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
