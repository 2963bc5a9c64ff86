import type { Lane } from "./messages.ts";

export interface Seat {
  lane: Lane | undefined;
  busy: number;
  flowing: number;
}

/**
 * Chooses a thread for each task. A task over records keeps its thread busy, so a thread has one at a time. A task that
 * flows mostly waits for the program queue, so a thread takes any number. Each goes where it is least in the way.
 */
export class Seats {
  readonly all: Seat[];
  private readonly waiting: ((seat: Seat) => void)[] = [];

  constructor(count: number) {
    this.all = Array.from({ length: count }, () => ({ lane: undefined, busy: 0, flowing: 0 }));
  }

  async take(kind: "busy" | "flowing"): Promise<{ seat: Seat; leave(): void }> {
    const quietest = this.all.reduce((best, each) =>
      (each.busy - best.busy || each.flowing - best.flowing) < 0 ? each : best,
    );
    const full = kind === "busy" && quietest.busy > 0;
    if (!full) quietest[kind]++;
    const seat = full ? await new Promise<Seat>((handOver) => this.waiting.push(handOver)) : quietest;
    const leave = (): void => {
      const next = kind === "busy" ? this.waiting.shift() : undefined;
      if (next) next(seat);
      else seat[kind]--;
    };
    return { seat, leave };
  }
}
