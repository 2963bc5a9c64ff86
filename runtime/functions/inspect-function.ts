import { type Runtime, Session } from "node:inspector";
import { isAbsolute } from "node:path";
import { fileURLToPath } from "node:url";

import { isPackageFile, isRastroFile, readText } from "./source-files.ts";

export type AnyFunction = (...args: never[]) => unknown;

/** A module's text as the engine runs it, after any compiler. */
export interface Script {
  url: string;
  file: string | undefined;
  text: string;
  sourceMapUrl: string | undefined;
  isModule: boolean;
}

export type Internals =
  | { kind: "native" }
  | { kind: "bound"; target: AnyFunction; self: unknown; leading: unknown[] }
  /** `scopes` is innermost first and leaves out the global object. `line` and `column` count from 0. */
  | { kind: "source"; scopes: Record<string, unknown>[]; script: Script; line: number; column: number };

interface Scope {
  description: string;
  object: Record<string, unknown>;
}

interface Parsed {
  url: string;
  sourceMapURL?: string;
  isModule?: boolean;
}

const GROUP = "rastro-capture";
/** Values cross between the inspector and this module here, by reference, so nothing is copied or described. */
const bridge: { value?: unknown } = {};
const scripts = new Map<string, () => Script>();
const parsed = new Map<string, Parsed>();
let connection: { session: Session; bridgeId: string | undefined } | undefined;

/** What only the engine knows of a function: the scopes that it closes over and where it was written. */
export function inspectFunction(fn: AnyFunction): Internals {
  try {
    bridge.value = fn;
    const { objectId } = onBridge("function () { return this.value; }");
    const { internalProperties = [] } = post<Runtime.GetPropertiesReturnType>("Runtime.getProperties", {
      objectId,
      ownProperties: true,
    });
    const internal = (name: string) => internalProperties.find((property) => property.name === name)?.value;
    if (internal("[[TargetFunction]]")) {
      return {
        kind: "bound",
        target: dereference(internal("[[TargetFunction]]")) as AnyFunction,
        self: dereference(internal("[[BoundThis]]")),
        leading: Array.from((dereference(internal("[[BoundArgs]]")) ?? []) as unknown[]),
      };
    }
    const location = internal("[[FunctionLocation]]")?.value;
    if (!location) return { kind: "native" };
    const list = (dereference(internal("[[Scopes]]")) ?? []) as Scope[];
    const scopes = Array.from(list)
      .filter((scope) => scope.description !== "Global")
      .map(variablesOf);
    const script = scriptOf(location.scriptId);
    return { kind: "source", scopes, script, line: location.lineNumber, column: location.columnNumber };
  } finally {
    bridge.value = undefined;
    post("Runtime.releaseObjectGroup", { objectGroup: GROUP });
  }
}

/** A variable that has no value yet reads as undefined. Node 20 gives it so, and later versions throw. */
function variablesOf({ description, object }: Scope): Record<string, unknown> {
  // Only a `with` gives the program's own object. Every other scope is a copy.
  for (const name of description === "With Block" ? [] : Object.keys(object)) {
    try {
      Reflect.get(object, name);
    } catch {
      Reflect.deleteProperty(object, name);
      object[name] = undefined;
    }
  }
  return object;
}

function dereference(remote: Runtime.RemoteObject | undefined): unknown {
  if (!remote) return undefined;
  const { objectId, value, unserializableValue } = remote;
  onBridge("function (value) { this.value = value; }", [{ objectId, value, unserializableValue }]);
  return bridge.value;
}

function scriptOf(scriptId: string): Script {
  if (!scripts.has(scriptId)) listScripts();
  return scripts.get(scriptId)?.() ?? { url: "", file: undefined, text: "", sourceMapUrl: undefined, isModule: false };
}

/** The debugger slows every compilation and every throw, so it is on only while the loaded scripts are listed. */
function listScripts(): void {
  post("Debugger.enable");
  try {
    for (const [scriptId, { url, sourceMapURL, isModule = false }] of parsed) {
      if (scripts.has(scriptId)) continue;
      const file = url.startsWith("file:///") ? fileURLToPath(url) : isAbsolute(url) ? url : undefined;
      // Only the user's files pass through a compiler; the others are read from disk if they are ever needed.
      const isUsers = file !== undefined && !isPackageFile(file) && !isRastroFile(file);
      const text = isUsers
        ? post<{ scriptSource: string }>("Debugger.getScriptSource", { scriptId }).scriptSource
        : undefined;
      const sourceMapUrl = (isUsers && sourceMapURL) || undefined;
      let script: Script | undefined;
      scripts.set(scriptId, () => {
        script ??= { url, file, text: text ?? readText(file), sourceMapUrl, isModule };
        return script;
      });
    }
  } finally {
    post("Debugger.disable");
    parsed.clear();
  }
}

function onBridge(functionDeclaration: string, values: Runtime.CallArgument[] = []): Runtime.RemoteObject {
  return post<Runtime.CallFunctionOnReturnType>("Runtime.callFunctionOn", {
    objectId: connect().bridgeId,
    functionDeclaration,
    arguments: values,
    objectGroup: GROUP,
  }).result;
}

/** A session on its own thread answers before `post` returns. */
function post<Result>(method: string, parameters: object = {}): Result {
  let outcome: { error: Error | null; result: unknown } | undefined;
  connect().session.post(method, parameters, (error, result) => {
    outcome = { error, result };
  });
  if (!outcome || outcome.error) throw outcome?.error ?? new Error(`The inspector did not answer ${method}.`);
  return outcome.result as Result;
}

function connect(): NonNullable<typeof connection> {
  if (connection) return connection;
  const session = new Session();
  session.connect();
  session.on("Debugger.scriptParsed", ({ params }) => parsed.set(params.scriptId, params));
  connection = { session, bridgeId: undefined };
  Reflect.set(globalThis, GROUP, bridge);
  const expression = `globalThis["${GROUP}"]`;
  connection.bridgeId = post<Runtime.EvaluateReturnType>("Runtime.evaluate", { expression }).result.objectId;
  Reflect.deleteProperty(globalThis, GROUP);
  return connection;
}
