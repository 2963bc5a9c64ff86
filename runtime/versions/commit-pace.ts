/** Long enough that quick tasks fill a pack, which is synced faster than their objects one by one. */
const GATHER_MS = 1000;
const GROWTH = 8;
/** Waiting groups take memory, so this many fill a batch even if none is new. */
const MANY = 20_000;
const LONGEST_WAIT_MS = 3_600_000;

/**
 * Says when a step's waiting groups are committed. Each commit writes the step's whole tree again, so a batch must be
 * a fixed share of that tree, or the cost grows with the square of the groups. A smaller batch goes once groups stop
 * coming, which is judged by the step's own rhythm, so that slow tasks do not get a commit each.
 *
 * Groups that an earlier run has committed fill no batch. So a resume with nothing to do commits each step once, and
 * that commit has a tree which the repository holds already.
 */
export class CommitPace {
  #first: number | undefined;
  #last = 0;
  #waitingSince = 0;
  #committed = 0;
  #waiting = 0;
  #waitingNew = 0;

  arrive(now: number): void {
    this.#first ??= now;
    this.#last = now;
    if (this.#waiting++ === 0) this.#waitingSince = now;
  }

  /** Says that one of the waiting groups is new to the repository. */
  countNew(): void {
    this.#waitingNew++;
  }

  commit(): void {
    this.#committed += this.#waiting;
    this.#waiting = 0;
    this.#waitingNew = 0;
  }

  dueAt(): number {
    if (this.#waiting === 0) return Number.POSITIVE_INFINITY;
    const filling = this.#waiting >= MANY ? this.#waiting : this.#waitingNew;
    if (filling * GROWTH > this.#committed) return this.#waitingSince + GATHER_MS;
    const usualGap = (this.#last - (this.#first ?? 0)) / (this.#committed + this.#waiting);
    return Math.min(this.#last + Math.max(GATHER_MS, GROWTH * usualGap), this.#waitingSince + LONGEST_WAIT_MS);
  }
}
