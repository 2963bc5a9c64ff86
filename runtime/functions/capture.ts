import { createHash } from "node:crypto";
import { inspect } from "node:util";
import { registerClass } from "../codec/classes.ts";
import { InputError } from "../model/errors.ts";
import type { CapturedValue } from "../model/records.ts";
import { digestOf } from "./digest.ts";
import { isDriverScript } from "./driver-scripts.ts";
import { indexBuiltIns, isObject } from "./importables.ts";
import { countAssignments, findLocalExport } from "./local-module.ts";
import { pack } from "./pack.ts";
import type { Holder, Obstacle, Packing } from "./packing.ts";
import type { Capture, CaptureHooks, Shipment, ShippedNode, Slot } from "./shipment.ts";

const PREVIEW_LENGTH = 200;

/** Prepares a value that holds functions to travel to another thread or machine. */
export async function capture(value: unknown, hooks: CaptureHooks): Promise<Capture> {
  const shared = { hooks, reimported: new Map(), internals: new Map() };
  for (;;) {
    indexBuiltIns();
    const { packing, root } = pack(value, shared);
    if (packing.waiting.length > 0) await Promise.all(packing.waiting);
    else if (!planReimports(packing)) return conclude(packing, root);
  }
}

/** Looks for obstacles that go away when the worker imports a module of the user's for itself. */
function planReimports(packing: Packing): boolean {
  const before = packing.reimported.size;
  for (const obstacle of packing.obstacles) {
    // A counter or a changed object would be changed in each worker's copy, where the script cannot see it.
    if (obstacle.kind === "update" || obstacle.kind === "mutation") continue;
    for (const holder of holdersOf(obstacle)) {
      const { file, scopes } = holder;
      if (!file || holder.isPackage) continue;
      const found = findLocalExport(holder.fn, file, scopes);
      if (!found) continue;
      const setting = findSetting(packing, holdersOf(obstacle));
      if (setting) {
        obstacle.kind = "untravelled";
        obstacle.reason = `its module keeps state of its own, and the script may have set "${setting}" there`;
      } else packing.reimported.set(holder.fn, { ...found, unseen: found.unseen ?? packing.unseen });
      break;
    }
  }
  return packing.reimported.size > before;
}

/** A variable that other functions of its module set, as `configure` would. A fresh import would lose its value. */
function findSetting({ variables, obstacles }: Packing, holders: Holder[]): string | undefined {
  const files = new Set(holders.map(({ file }) => file));
  const used = [...variables, ...obstacles.map(({ variable, holder }) => ({ name: variable, holder }))];
  return used.find(({ name, holder }) => {
    const file = holder?.file;
    if (!file || !files.has(file) || isDriverScript(file)) return false;
    const own = obstacles.filter((other) => other.variable === name && other.holder?.file === file);
    return countAssignments(file, name) > own.filter(({ kind }) => kind !== "mutation").length;
  })?.name;
}

function holdersOf(obstacle: Obstacle): Holder[] {
  const holders: Holder[] = [];
  for (let holder = obstacle.holder; holder; holder = holder.origin.holder) holders.push(holder);
  return holders;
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
  for (const type of packing.classes) registerClass(type as never);
  const { code, data } = digestOf(nodes, root);
  const result: Capture = {
    codeDigest: code,
    capturedDigest: data,
    captured: listCaptured(packing),
    code: packing.ownFunctions.map((original) => original.text()).join("\n\n"),
  };
  const opaque = obstacles.find(({ kind }) => kind !== "mutation");
  const unseen = packing.unseen ?? (opaque && nameOf(opaque));
  if (unseen !== undefined) result.unseen = unseen;
  const [obstacle] = obstacles;
  if (obstacle) result.pinned = { variable: nameOf(obstacle), reason: obstacle.reason };
  else result.shipment = toShipment(packing, root);
  return result;
}

/** Inside a package's function, the user knows only the variable that led there. */
function nameOf(obstacle: Obstacle): string {
  return holdersOf(obstacle).findLast((holder) => holder.isPackage)?.origin.variable ?? obstacle.variable;
}

function toShipment({ nodes, classes }: Packing, root: Slot): Shipment {
  nodes.forEach((node, index) => {
    if (node.kind !== "function" || !node.members) return;
    const { code, data, reach } = digestOf(nodes, [index]);
    node.identity = { digest: sha256(code + data + sha256(node.source)), reach };
  });
  return { version: 1, hasClasses: classes.size > 0, root, nodes };
}

function listCaptured({ variables, nodes, hooks }: Packing): CapturedValue[] {
  const listed = new Map<string, CapturedValue>();
  for (const { name, value, slot } of variables) {
    const node: ShippedNode | undefined = Array.isArray(slot) ? nodes[slot[0]] : undefined;
    if (node?.kind === "import" || (typeof value === "function" && node?.kind !== "token")) continue;
    const preview = node?.kind === "zod" ? "a zod schema" : previewOf(value, name, hooks);
    if (preview === undefined) continue;
    const { data: digest } = digestOf(nodes, slot);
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

function sha256(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}
