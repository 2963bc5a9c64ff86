import { InputError } from "../model/errors.ts";

/** The database could not do what was asked. The message names the store and what to do. */
export class StoreError extends Error {
  override name = "StoreError";
}

/** The database does not answer now, and the same request may succeed later. */
export class StoreDownError extends StoreError {
  override name = "StoreDownError";
}

/** The disk may have no room. */
export class StoreFullError extends StoreError {}

export class MissingResultError extends StoreError {
  constructor({ runId, step, id }: { runId: string; step: number; id: string }, address: string) {
    super(`The store ${address} lacks the result of task ${id} in step ${step} of run ${runId}.`);
  }
}

export class NoStoreError extends InputError {
  constructor(address: string) {
    super(`No runs are recorded in ${address}. Run a workflow first, or name another place with --home or --store.`);
  }
}
