import type { Capacity, Resources } from "../resources.ts";

interface Waiter {
  need: Resources;
  depth: number;
  halt: AbortSignal;
  /** With the function that gives the resources back, or with nothing after a halt. */
  admit(release?: () => void): void;
}

/** The first step has few jobs left when they would fill the cores no more than this many times. */
const LAST_ROUNDS = 4;

/** Shares cores and memory out among jobs. No need may be larger than the capacity. */
export class Admission {
  private readonly capacity: Resources;
  private readonly held: Resources = nothing();
  /** A line for each depth, first come first served. */
  private readonly lines: Waiter[][] = [];
  /** The job whose turn it is but which does not fit yet, and what is held by those that were let past it. */
  private blocked: { waiter: Waiter; overtaking: Resources } | undefined;
  private readonly watched = new WeakSet<AbortSignal>();
  private readonly countsJobs: boolean;

  constructor({ jobs, ...capacity }: Capacity) {
    this.capacity = { ...capacity, cpus: jobs ?? capacity.cpus };
    this.countsJobs = jobs !== undefined;
  }

  /** Gives the function that returns the resources, whose first call alone counts. A halt gives nothing. */
  enter(need: Resources, depth: number, halt: AbortSignal): Promise<(() => void) | undefined> {
    if (halt.aborted) return Promise.resolve(undefined);
    if (!this.watched.has(halt)) halt.addEventListener("abort", () => this.dismiss(halt));
    this.watched.add(halt);
    return new Promise((admit) => {
      while (this.lines.length <= depth) this.lines.push([]);
      this.lines[depth].push({ need: this.countsJobs ? { cpus: 1, memoryBytes: 0 } : need, depth, halt, admit });
      this.fill();
    });
  }

  private fill(): void {
    while (this.held.cpus < this.capacity.cpus) {
      const next = this.blocked?.waiter ?? this.nextInTurn();
      if (next === undefined) return;
      if (this.fits(this.held, next.need)) {
        this.blocked = undefined;
        this.admit(next, [this.held]);
        continue;
      }
      this.blocked ??= { waiter: next, overtaking: nothing() };
      const { overtaking } = this.blocked;
      // A job may pass only if the blocked one would fit beside it, so no stream of small jobs can starve a large one.
      const passing = this.lines
        .flat()
        .find(({ need }) => this.fits(this.held, need) && this.fits(overtaking, next.need, need));
      if (passing === undefined) return;
      this.admit(passing, [this.held, overtaking]);
    }
  }

  /**
   * Later steps go first, so that results and faults show early and few files are in between. Near the end earlier steps
   * do: their groups have the longest way to go, and would else be left to finish it alone.
   */
  private nextInTurn(): Waiter | undefined {
    const first = this.lines.find((line) => line.length > 0);
    if (first === undefined || first.length <= LAST_ROUNDS * this.capacity.cpus) return first?.[0];
    return this.lines.findLast((line) => line.length > 0)?.[0];
  }

  private admit(waiter: Waiter, accounts: Resources[]): void {
    const line = this.lines[waiter.depth];
    line.splice(line.indexOf(waiter), 1);
    for (const account of accounts) add(account, waiter.need, 1);
    waiter.admit(() => {
      for (const account of accounts.splice(0)) add(account, waiter.need, -1);
      this.fill();
    });
  }

  private dismiss(halt: AbortSignal): void {
    if (this.blocked?.waiter.halt === halt) this.blocked = undefined;
    for (const [depth, line] of this.lines.entries()) {
      this.lines[depth] = line.filter((waiter) => waiter.halt !== halt);
      for (const waiter of line) if (waiter.halt === halt) waiter.admit();
    }
    this.fill();
  }

  private fits(...needs: Resources[]): boolean {
    const total = nothing();
    for (const need of needs) add(total, need, 1);
    return total.cpus <= this.capacity.cpus && total.memoryBytes <= this.capacity.memoryBytes;
  }
}

function nothing(): Resources {
  return { cpus: 0, memoryBytes: 0 };
}

function add(account: Resources, { cpus, memoryBytes }: Resources, sign: 1 | -1): void {
  account.cpus += sign * cpus;
  account.memoryBytes += sign * memoryBytes;
}
