import { InputError } from "../../model/errors.ts";
import type { Refusal } from "./messages.ts";

/** Spark could not start, or gave up on a job. */
class SparkError extends Error {
  override name = "SparkError";
}

const ADVICE: [sign: RegExp, advice: string][] = [
  [/Cannot run program "[^"]*python/, "Python is missing. Install it on every machine, or set spark.pyspark.python."],
  [/Error from python worker/, "An executor's Python could not load PySpark. Check Spark and Python there."],
  [
    /Master removed our application|Max number of executor failures|SparkContext was shut down|stopped SparkContext/,
    "If executors cannot start, check that Java 17 and this version of Spark are on every worker, and see its log.",
  ],
];

/** Keeps the lines of Spark's message that say what happened. Its stack traces stay in the log. */
export function sparkFailure(message: string, log: string): Error {
  const [first = "", ...rest] = message.trim().split("\n");
  const raised = rest.filter((line) => /^[\w.]*(Error|Exception)\b/.test(line)).slice(-1);
  const advice = ADVICE.filter(([sign]) => sign.test(message)).map(([, text]) => text);
  const summary = first.replace(/:? ?(org\.apache\.spark\.api\.python\.PythonException|Traceback).*/, "").slice(0, 600);
  return new SparkError([`Spark failed: ${summary}`, ...raised, ...advice, `Its log is ${log}.`].join("\n"));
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
        `${executor} cannot ${refusal.exists ? "write to" : "see"} the ${refusal.what} ${refusal.path}. ` +
          `Set RASTRO_${refusal.what.toUpperCase()} to a folder that every machine has at the same path, ` +
          "and that the executors' user may write to.",
      );
    default:
      return new InputError(`${executor} cannot read the code in the workspace. Check that the workspace is shared.`);
  }
}
