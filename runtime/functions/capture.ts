import { inspect } from "node:util";
import { type Class, classKey, keyOfClass, registerClass } from "../codec/classes.ts";
import { InputError } from "../model/errors.ts";
import type { CapturedValue } from "../model/records.ts";
import { sha256Hex } from "../model/sha256-hex.ts";
import { digestNodes } from "./digest.ts";
import { importPackagesOf, indexBuiltIns, isObject } from "./importables.ts";
import { pack } from "./pack.ts";
import { noteSettings } from "./package-settings.ts";
import type { Obstacle, Packing } from "./packing.ts";
import { settingsUsedBy } from "./regional-settings.ts";
import { holdersOf, planReimports } from "./reimports.ts";
import type { Capture, CaptureHooks, ShippedNode, Slot } from "./shipment.ts";
import { StillLoading } from "./still-loading.ts";

const PREVIEW_LENGTH = 200;

/** Prepares a value that holds functions to travel to another thread or machine. It may throw `StillLoading`. */
export function capture(value: unknown, hooks: CaptureHooks): Capture {
  const shared = { hooks, reimported: new Map(), internals: new Map() };
  for (;;) {
    indexBuiltIns();
    const { packing, root } = pack(value, shared);
    if (packing.waiting.length > 0) throw new StillLoading(Promise.all(packing.waiting));
    if (!planReimports(packing)) return conclude(packing, root);
  }
}

/** Loads what capturing a script's functions needs, so that an action can take its values before the script goes on. */
export async function prepareToCapture(script: string): Promise<void> {
  for (const file of await importPackagesOf(script)) noteSettings(file);
}

function conclude(packing: Packing, root: Slot): Capture {
  const { nodes, obstacles } = packing;
  const refused = obstacles.find(({ kind, holder }) => ["assignment", "update"].includes(kind) && !holder?.isPackage);
  if (refused) {
    throw new InputError(
      `The function assigns to "${refused.variable}", a variable from outside it. Each worker has its own copy, so ` +
        "the script would never see the change. To count or sum, use ctx.accumulator; else return the value.",
    );
  }
  const { code, data } = digestNodes(nodes, root);
  const regional = settingsUsedBy(nodes);
  const result: Capture = {
    codeDigest: code,
    capturedDigest: regional ? sha256Hex(JSON.stringify([data, regional])) : data,
    ...(regional && { regional }),
    captured: listCaptured(packing),
    code: packing.ownFunctions.map((original) => original.text()).join("\n\n"),
    classes: identifyClasses(packing),
    changed: packing.changed,
    mayChangeArguments: packing.mayChangeArguments,
  };
  const opaque = obstacles.find(({ kind }) => kind !== "mutation");
  const unseen = packing.unseen ?? (opaque && nameOf(opaque));
  if (unseen !== undefined) result.unseen = unseen;
  const [obstacle] = obstacles;
  if (obstacle) result.pinned = { variable: nameOf(obstacle), reason: obstacle.reason };
  else result.shipment = { version: 1, root, nodes };
  return result;
}

/** Inside a package's function, the user knows only the variable that led there. */
function nameOf(obstacle: Obstacle): string {
  return holdersOf(obstacle).findLast((holder) => holder.isPackage)?.origin.variable ?? obstacle.variable;
}

/** A class is known by its code and by the values that this captures, since its instances act on both. */
function identifyClasses({ nodes, classes }: Packing): Capture["classes"] {
  const identified: Capture["classes"] = new Map();
  for (const [fn, node] of classes) {
    const type = fn as unknown as Class;
    if (node.kind === "import") {
      identified.set(type, { key: keyOfClass(type), imported: { version: 1, root: [0], nodes: [node] } });
      continue;
    }
    const { code, data, reach } = digestNodes(nodes, [nodes.indexOf(node)]);
    const key = classKey(node.name, code + data);
    node.identity = { key, digest: sha256Hex(code + data + sha256Hex(node.source)), reach };
    registerClass(type, key);
    identified.set(type, { key });
  }
  return identified;
}

function listCaptured({ variables, nodes, hooks }: Packing): CapturedValue[] {
  const listed = new Map<string, CapturedValue>();
  for (const { name, value, slot } of variables) {
    const node: ShippedNode | undefined = Array.isArray(slot) ? nodes[slot[0]] : undefined;
    if (node?.kind === "import" || (typeof value === "function" && node?.kind !== "token")) continue;
    const preview = node?.kind === "zod" ? "a zod schema" : previewOf(value, name, hooks);
    if (preview === undefined) continue;
    const { data: digest } = digestNodes(nodes, slot);
    listed.set(`${name} ${digest}`, { name, preview, digest });
  }
  return [...listed.values()];
}

function previewOf(value: unknown, name: string, hooks: CaptureHooks): string | undefined {
  const token = isObject(value) ? hooks.tokenFor(value, name) : undefined;
  if (token) return token.preview;
  const text = inspect(value, {
    depth: 2,
    maxArrayLength: 10,
    maxStringLength: 120,
    breakLength: Infinity,
    compact: true,
  });
  return text.length > PREVIEW_LENGTH ? `${text.slice(0, PREVIEW_LENGTH - 1)}…` : text;
}
