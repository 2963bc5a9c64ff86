import driver from "cassandra-driver";
import { InputError } from "../../model/errors.ts";
import { StoreDownError, StoreError } from "../errors.ts";

const { errors } = driver;
const codes = driver.types.responseErrorCodes;
const passingCodes = [
  codes.unavailableException,
  codes.overloaded,
  codes.isBootstrapping,
  codes.writeTimeout,
  codes.readTimeout,
];

/** A node answered that it is too busy, or too few of its peers did. Trying again soon may work. */
export function isPassing(error: unknown): boolean {
  return error instanceof errors.ResponseError && passingCodes.includes(error.code);
}

/** A node that holds a copy refused its part, as one does that has not yet heard of a new table or column. */
export function isReplicaFailure(error: unknown): boolean {
  return error instanceof errors.ResponseError && [codes.readFailure, codes.writeFailure].includes(error.code);
}

/** The node that was asked knows no such keyspace, table or column. The error is the driver's, or `explained`. */
export function isMissingSchema(error: unknown): boolean {
  const cause = error instanceof StoreError ? error.cause : error;
  return (
    cause instanceof errors.ResponseError &&
    /does(n't| not) exist|Undefined column|unrecognized column/.test(cause.message)
  );
}

/** An error of the driver as one that names the store, by an address that has no password, and what to do. */
export function explained(error: unknown, address: string): Error {
  const inner = error instanceof errors.NoHostAvailableError ? Object.values<unknown>(error.innerErrors ?? {}) : [];
  const reasons = (inner.length > 0 ? inner : [error]).map((one) => (one instanceof Error ? one.message : String(one)));
  const reason = [...new Set(reasons)].join("; ").replace(/\.$/, "");
  if ([error, ...inner].some((one) => one instanceof errors.AuthenticationError)) {
    return new InputError(
      `Cassandra at ${address} refused the login: ${reason}. Check the user and password in the store's address.`,
    );
  }
  if (error instanceof errors.ArgumentError) return new InputError(`Cassandra at ${address}: ${reason}.`);
  if (error instanceof errors.ResponseError && error.code === codes.unavailableException) {
    return new StoreDownError(
      `Cassandra at ${address} has too few nodes up: ${reason}. Start them, or check the address's consistency.`,
    );
  }
  const isDown =
    isPassing(error) ||
    error instanceof errors.NoHostAvailableError ||
    error instanceof errors.OperationTimedOutError ||
    (error as { isSocketError?: boolean }).isSocketError === true;
  if (!isDown) return new StoreError(`Cassandra at ${address} failed: ${reason}.`, { cause: error });
  return new StoreDownError(
    `Cassandra at ${address} does not answer: ${reason}. Check that it is running, and its address and TLS options.`,
  );
}
