import { InputError, ProgramError } from "../model/errors.ts";
import { keyOfClass, prototypeOf } from "./classes.ts";

export interface ErrorParts {
  /** The keys of the error's class and of those it extends, nearest first. */
  classes: string[];
  name: string;
  message: string;
  stack: string | undefined;
  fields: Record<string, unknown>;
}

/** Classes that every thread has. They go by name, as their source text depends on the build. */
const SHARED = new Map<string, object>(
  Object.entries({
    Error,
    EvalError,
    RangeError,
    ReferenceError,
    SyntaxError,
    TypeError,
    URIError,
    AggregateError,
    InputError,
    ProgramError,
  }).map(([name, type]) => [name, type.prototype]),
);

/** The classes of a decoded error that this thread lacks. They go on with it, since the next thread may have them. */
const lackedClasses = new WeakMap<Error, string[]>();

export function partsOfError(error: Error): ErrorParts {
  const classes = [...(lackedClasses.get(error) ?? [])];
  for (let at = Object.getPrototypeOf(error); at !== null && at !== Object.prototype; at = Object.getPrototypeOf(at)) {
    const shared = [...SHARED].find(([, prototype]) => prototype === at);
    classes.push(shared?.[0] ?? keyOfClass(at.constructor));
  }
  const own = Object.getOwnPropertyNames(error).filter((key) => !["name", "message", "stack"].includes(key));
  const fields = Object.fromEntries(own.map((key) => [key, Reflect.get(error, key)]));
  return { classes, name: String(error.name), message: String(error.message), stack: error.stack, fields };
}

/** The error in its own class, or in the nearest one that this thread has. */
export function errorFrom({ classes, name, message, stack, fields }: ErrorParts): Error {
  const prototypes = classes.map((key) => SHARED.get(key) ?? prototypeOf(key));
  const nearest = prototypes.findIndex((found) => found !== undefined);
  const error: Error = Object.setPrototypeOf(new Error(message), prototypes[nearest] ?? Error.prototype);
  if (nearest > 0) lackedClasses.set(error, classes.slice(0, nearest));
  const define = (key: string, value: unknown, enumerable: boolean): unknown =>
    Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
  define("name", name, false);
  define("stack", stack, false);
  for (const [key, value] of Object.entries(fields)) define(key, value, key !== "cause" && key !== "errors");
  return error;
}
