import { spawn } from "node:child_process";
import { once } from "node:events";
import type { Bench } from "./bench.ts";
import { rastro } from "./contenders.ts";
import { environment } from "./run-process.ts";

export interface Server {
  url: string;
  /** Gives the answer's JSON, and throws for a status that is not a success. */
  request<T>(path: string, init?: RequestInit): Promise<T>;
  stop(): Promise<void>;
}

/** Starts `rastro ui` or `rastro serve` on a free port of loopback. It stops with the case at the latest. */
export async function startServer(bench: Bench, kind: "ui" | "serve", cwd: string): Promise<Server> {
  const [node, ...args] = rastro(kind, "--port", "0");
  const child = spawn(node, args, { cwd, env: environment, stdio: ["ignore", "pipe", "inherit"] });
  const ended = once(child, "exit");
  const kill = () => child.kill();
  process.once("exit", kill);
  const stop = async (): Promise<void> => {
    kill();
    await ended;
    process.off("exit", kill);
  };
  bench.atEnd(stop);
  const base = await new Promise<string>((found, fail) => {
    let printed = "";
    child.stdout.on("data", (text) => {
      printed += text;
      if (printed.trimEnd().endsWith("}")) found(JSON.parse(printed).url);
    });
    ended.then(() => fail(new Error(`rastro ${kind} ended before it gave its address.`)), fail);
  });
  return {
    url: base,
    stop,
    async request<T>(path: string, init?: RequestInit) {
      const response = await fetch(new URL(path, base), init);
      const text = await response.text();
      if (!response.ok) throw new Error(`${path} answered ${response.status}: ${text.slice(0, 1000)}`);
      return (text.startsWith("{") || text.startsWith("[") ? JSON.parse(text) : text) as T;
    },
  };
}

export async function timed<T>(work: () => Promise<T>): Promise<{ seconds: number; result: T }> {
  const start = performance.now();
  const result = await work();
  return { seconds: (performance.now() - start) / 1000, result };
}
