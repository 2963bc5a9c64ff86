import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, vi } from "vitest";
import { project, startRastro } from "../support/product.ts";

export const jobsFile = join(import.meta.dirname, "jobs.fixture.ts");

const started = new Set<ReturnType<typeof startRastro>>();
afterAll(async () => {
  for (const { child } of started) child.kill("SIGKILL");
  await Promise.all([...started].map(({ ended }) => ended));
});

export type Server = Awaited<ReturnType<typeof startServer>>;

/** Starts the built `rastro serve` on a free loopback port. It ends with the test file at the latest. */
export async function startServer(args: string[] = [], cwd = project(), env: Record<string, string> = {}) {
  const process = startRastro(["serve", "--port", "0", "--json", ...args], { cwd, env });
  started.add(process);
  await eventually(() => expect(process.output.stdout.includes("\n") || process.child.exitCode !== null).toBe(true));
  const { url, error } = JSON.parse(process.output.stdout || "{}");
  if (url === undefined) throw new Error(`The server did not start: ${error?.message ?? process.output.stderr}`);

  async function call(method: string, path: string, body?: string | Uint8Array, headers: Record<string, string> = {}) {
    const response = await fetch(url + path, { method, body, headers });
    const text = await response.text();
    const isJson = response.headers.get("content-type")?.includes("json");
    return { code: response.status, body: isJson ? JSON.parse(text) : text, headers: response.headers };
  }
  const get = async (path: string) => (await call("GET", path)).body;
  const submit = (classPath: string, config = "", query = "") =>
    call("POST", `/jobs?appName=test&classPath=${encodeURIComponent(classPath)}&${query}`, config);

  return {
    url,
    cwd,
    call,
    get,
    submit,
    upload: (name = "test", bytes: string | Uint8Array = readFileSync(jobsFile)) =>
      call("POST", `/binaries/${name}`, bytes, { "content-type": "application/octet-stream" }),
    /** Runs a job to its end, in the context if one is named. */
    run: async (classPath: string, config = "", context = "") =>
      (await submit(classPath, config, `sync=true&timeout=100${context && `&context=${context}`}`)).body,
    ending: (jobId: string) =>
      eventually(async () => {
        const job = await get(`/jobs/${jobId}`);
        expect(job.status).not.toBe("RUNNING");
        return job;
      }),
    stop(signal: NodeJS.Signals = "SIGTERM") {
      process.child.kill(signal);
      return process.ended;
    },
  };
}

export function eventually<Result>(check: () => Result | Promise<Result>) {
  return vi.waitFor(check, { timeout: 90_000, interval: 25 });
}

/** The process id that a harmful job writes just before it does its harm. */
export function markedProcess(path: string) {
  return eventually(() => {
    const pid = Number(readFileSync(path, "utf8"));
    expect(pid).toBeGreaterThan(0);
    return pid;
  });
}

export function isRunning(pid: number) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "latin1"));
  } catch {
    return false;
  }
}
