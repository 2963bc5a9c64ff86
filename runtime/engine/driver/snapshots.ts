import { type Class, withClassesMet } from "../../codec/classes.ts";
import { shred } from "../../codec/shred.ts";
import type { PlanStep, Summary } from "../../dataset/plan.ts";
import { optionsWithRole } from "../../programs/options.ts";
import type { Program } from "../../programs/program.ts";
import type { StepWork } from "../stage.ts";
import { encodeGiven, type GivenValues, splitValues } from "./given-values.ts";
import type { Run } from "./run.ts";
import type { Shipped } from "./shipper.ts";

/** A step as it stood when the first action that needs it began. */
export interface Snapshot {
  work: StepWork;
  shipped: Shipped;
  /** What enters the resume key. */
  keyed: Shipped;
  /** Whether the step must get its own copy of each input from a step that runs in the same task. */
  copiesInputs: boolean;
  /** The elements of `parallelize`. */
  values?: GivenValues;
  /** The classes whose instances may be among the step's elements, each with the keys that it has had. */
  classes: Map<Class, KnownClass>;
  /** The script's objects that the step, or an unfinished one before it, will change. */
  changing: Set<object>;
}

interface KnownClass {
  keys: Set<string>;
  imported: boolean;
}

/** Takes what steps need from the script. It is synchronous, so the script can change nothing meanwhile. */
export class Snapshots {
  private readonly run: Run;
  private readonly isFinished: (plan: PlanStep) => boolean;
  private readonly taken = new Map<PlanStep, Snapshot>();
  /** The classes as they stand in this turn of the script. */
  private current = new Map<Class, Shipped>();

  constructor(run: Run, isFinished: (plan: PlanStep) => boolean) {
    this.run = run;
    this.isFinished = isFinished;
  }

  /** `plans` has parents first. It may throw `StillLoading`. Gives the snapshot of the summary, if there is one. */
  takeAll(plans: PlanStep[], summary?: { of: PlanStep; summary: Summary }): Snapshot | undefined {
    try {
      for (const plan of plans) this.of(plan);
      return summary && this.take({ operation: { kind: "given" }, summary: summary.summary }, [summary.of], []);
    } finally {
      this.current = new Map();
    }
  }

  of(plan: PlanStep): Snapshot {
    const snapshot = this.taken.get(plan) ?? this.takeStep(plan);
    this.taken.set(plan, snapshot);
    return snapshot;
  }

  /** The elements of `parallelize` are needed once, and may be many. */
  release(plan: PlanStep): void {
    this.taken.set(plan, { ...this.of(plan), values: undefined });
  }

  forget(plan: PlanStep): void {
    this.taken.delete(plan);
  }

  private takeStep({ operation, schema, given, parents }: PlanStep): Snapshot {
    const encode = (): GivenValues | undefined => {
      if (given?.kind === "groups")
        shred(
          given.templates.map(({ extraInfo }) => extraInfo),
          [],
        );
      return given?.kind === "values" ? encodeGiven(splitValues(given, this.run)) : undefined;
    };
    const { encoded, classes } = withClassesMet(encode);
    const settled = operation.kind === "table" ? { ...operation, rows: parents[0].schema } : operation;
    const snapshot = this.take({ operation: settled, schema }, parents, [...classes]);
    const keyed = operation.kind === "program" ? this.run.shipper.ship(functionsOf(operation.program)) : snapshot.keyed;
    // Capturing a class settles the key under which its instances are encoded.
    return { ...snapshot, keyed, values: classes.size > 0 ? encode() : encoded };
  }

  private take(own: StepWork, parents: readonly PlanStep[], givenClasses: Class[]): Snapshot {
    const classes: Snapshot["classes"] = new Map();
    const changing = new Set<object>();
    const note = (type: Class, { keys, imported }: KnownClass): void =>
      void classes.set(type, { imported, keys: new Set([...(classes.get(type)?.keys ?? []), ...keys]) });
    for (const parent of parents) {
      const before = this.of(parent);
      for (const [type, known] of before.classes) note(type, known);
      for (const object of this.isFinished(parent) ? [] : before.changing) changing.add(object);
    }
    const inherits = classes.size > 0;
    const carried: StepWork["classes"] = [
      ...givenClasses.map((type) => ({ type, keys: [] })),
      ...[...classes].flatMap(([type, { keys, imported }]) =>
        imported || this.travelsApart(type, keys) ? [] : [{ type, keys: [...keys] }],
      ),
    ];
    const work = carried.length > 0 ? { ...own, classes: carried } : own;
    const shipped = this.run.shipper.ship(work, changing);
    for (const [type, { key, imported }] of shipped.classes) {
      const known = { keys: new Set([key]), imported: imported !== undefined };
      note(type, known);
      const apart = imported ?? (this.travelsApart(type, known.keys) ? this.classNow(type).shipment : undefined);
      if (apart) this.run.shipper.classes.set(key, apart);
    }
    for (const object of shipped.changed) changing.add(object);
    const copiesInputs = own.operation.kind !== "program" && (shipped.mayChangeArguments || inherits);
    return { work, shipped, keyed: shipped, copiesInputs, classes, changing };
  }

  /**
   * Whether the class that every worker has under its key will do. If not, each later step takes the class along: it has
   * changed since, or cannot leave the script's thread, or needs the step's own accumulators and broadcasts.
   */
  private travelsApart(type: Class, keys: Set<string>): boolean {
    const { shipment, classes } = this.classNow(type);
    if (shipment === undefined || shipment.nodes.some(({ kind }) => kind === "token")) return false;
    return keys.size === 1 && keys.has(classes.get(type)?.key ?? "");
  }

  private classNow(type: Class): Shipped {
    const shipped = this.current.get(type) ?? this.run.shipper.ship(type);
    this.current.set(type, shipped);
    return shipped;
  }
}

/** The rest of a program enters each task's key as it turns out for that group, and a timeout or a schema does not count. */
function functionsOf(program: Program): unknown {
  const callbacks = Object.fromEntries(optionsWithRole("callback", program.options));
  return { plan: program.kind === "computed" ? program.plan : undefined, ...callbacks };
}
