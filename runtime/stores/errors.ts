import { InputError } from "../model/errors.ts";

/** The database could not do what was asked. The message names the store and what to do. */
export class StoreError extends Error {
  override name = "StoreError";
}

/** The database does not answer now, and the same request may succeed later. */
export class StoreDownError extends StoreError {
  override name = "StoreDownError";
}

export class NoStoreError extends InputError {
  constructor(address: string) {
    super(`No runs are recorded in ${address}. Run a workflow first, or name another place with --home or --store.`);
  }
}
