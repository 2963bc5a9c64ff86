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
