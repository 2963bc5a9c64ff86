import type { ErrorRecord } from "../model/records.ts";

/** An error as spark-jobserver's clients expect it. */
export interface Failure {
  message: string;
  errorClass: string;
  stack: string;
}

/** A request that the server turns down. The answer is `{ status, result }` with this status code. */
export class Refusal extends Error {
  override name = "Refusal";
  readonly statusCode: number;
  readonly body: { status: string; result: string | Failure };

  constructor(statusCode: number, result: string | Failure, status = "ERROR") {
    super(typeof result === "string" ? result : result.message);
    this.statusCode = statusCode;
    this.body = { status, result };
  }
}

export function failureOf({ name, message, stack }: ErrorRecord): Failure {
  return { message, errorClass: name, stack: stack ?? `${name}: ${message}` };
}

const MAX_BYTES = 160;

/** A name that is chosen by a client may become part of a file's name, or of a line in a log. */
export function checkName(what: string, name: string): string {
  if (/^\.{0,2}$|[/\\\p{Cc}\p{Cs}]/u.test(name) || Buffer.byteLength(name) > MAX_BYTES) {
    throw new Refusal(
      400,
      `${what} has 1 to ${MAX_BYTES} bytes, no slash and no control character, and is not . or ..`,
    );
  }
  return name;
}
