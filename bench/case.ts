import type { Bench } from "./measure/bench.ts";

/** A case measures through the bench and states its targets there. It throws when results differ. */
export type Case = (bench: Bench) => Promise<void>;

/** The machine lacks something that a case needs. */
export class Skip extends Error {}
