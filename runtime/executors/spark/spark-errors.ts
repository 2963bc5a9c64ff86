import { readText } from "../../functions/source-files.ts";
import { InputError } from "../../model/errors.ts";
import type { Refusal } from "./messages.ts";

/** Spark also calls it a stage failure when its driver cannot make or send the tasks. */
const FAILED_ON_EXECUTOR = /stage failure(?!: Task (creation|serialization) failed)/;

/** Spark could not start, or gave up on a job. */
class SparkError extends Error {
  override name = "SparkError";
}

/** Keeps the lines of Spark's message that say what happened. Its stack traces stay in the log. */
export function sparkFailure(message: string, log: string): Error {
  const [first = "", ...rest] = message.trim().split("\n");
  const summary = first.replace(/:? ?(org\.apache\.spark\.api\.python\.PythonException|Traceback).*/, "").slice(0, 600);
  // When the whole application ends, a job fails with whatever it was doing just then, and only the log has the cause.
  const causes = FAILED_ON_EXECUTOR.test(first) ? taskCauses(message, rest) : applicationCauses(readText(log));
  return new SparkError([`Spark failed: ${summary}`, ...causes, `Its log is ${log}.`].join("\n"));
}

function taskCauses(message: string, lines: string[]): string[] {
  if (/Cannot run program|Error from python worker/.test(message)) {
    return ["Python did not start on an executor. Install it on every machine, or set spark.pyspark.python."];
  }
  return lines.filter((line) => /^[\w.]*(Error|Exception)\b/.test(line)).slice(-1);
}

function applicationCauses(log: string): string[] {
  const [, executor, java] = /Executor (\S+) removed: .*Cannot run program "([^"]*java)"/.exec(log) ?? [];
  if (java !== undefined) {
    const added = log.split("\n").find((line) => line.includes(`Executor added: ${executor} `));
    const host = /\((\S+):\d+\)/.exec(added ?? "")?.[1] ?? "one machine";
    return [`The worker on ${host} has no Java (tried ${java}). Install Java 17 on every machine.`];
  }
  return (log.match(/^(\S+ \S+ ERROR |Error|Exception in|[\w.]+Error: ).*/gm) ?? []).slice(0, 2);
}

export function refusalError(refusal: Refusal): InputError {
  const executor = `The executor on ${refusal.host}`;
  switch (refusal.kind) {
    case "node":
      return new InputError(
        `${executor} ${refusal.found ? `has Node ${refusal.found}` : "has no Node"} (tried ${refusal.tried.join(", ")}). ` +
          "Install Node 20.19 or later on every machine, or give its path with --conf spark.rastro.node=PATH.",
      );
    case "unshared":
      return new InputError(
        `${executor} cannot ${refusal.seen ? "write to" : "see"} the ${refusal.what} ${refusal.path}. ` +
          `Set RASTRO_${refusal.what.toUpperCase()} to a folder that every machine has at the same path, ` +
          "and that the executors' user may write to.",
      );
    default:
      return new InputError(`${executor} cannot read the code in the workspace. Check that the workspace is shared.`);
  }
}
