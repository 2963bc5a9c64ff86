import { spawn } from "node:child_process";
import { entryArguments } from "../../installation/locations.ts";
import { InputError } from "../../model/errors.ts";
import type { Home } from "../../provenance/home.ts";
import type { QueryOptions, SqlResult } from "./query.ts";

export interface QueryRequest extends QueryOptions {
  home: Home;
  query: string;
}

export type QueryReply = { kind: "answered"; result: SqlResult } | { kind: "refused" | "failed"; message: string };

/** Nothing can interrupt SQLite inside a thread, so a query that may have to stop gets a process of its own. */
export function queryInProcess(request: QueryRequest, signal: AbortSignal): Promise<SqlResult> {
  signal.throwIfAborted();
  const child = spawn(process.execPath, [...entryArguments("query/sql/query.entry"), String(process.pid)], {
    stdio: ["ignore", "ignore", "ignore", "ipc"],
    serialization: "advanced",
  });
  const stop = (): void => void child.kill("SIGKILL");
  signal.addEventListener("abort", stop);
  child.send(request, () => {});
  return new Promise<SqlResult>((resolve, reject) => {
    let reply: QueryReply | undefined;
    child.on("error", reject);
    child.once("message", (message: QueryReply) => {
      reply = message;
      stop();
    });
    child.once("close", (status, cause) => {
      if (reply?.kind === "answered") resolve(reply.result);
      else if (reply) reject(reply.kind === "refused" ? new InputError(reply.message) : new Error(reply.message));
      else reject(signal.aborted ? signal.reason : new Error(`The query's process ended early (${cause ?? status}).`));
    });
  }).finally(() => signal.removeEventListener("abort", stop));
}
