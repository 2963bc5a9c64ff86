import type { TaskThread } from "./messages.ts";

/** A task over records keeps its thread busy. A task that flows mostly waits for programs. */
export type Load = "busy" | "flowing";

type Member = Record<Load, number> & { thread?: TaskThread };

/**
 * Chooses a thread for each task, and opens it when it is first needed. A thread has one busy task at a time, and any
 * number that flow. Each task goes where it is least in the way.
 */
export class ThreadPool {
  private readonly members: Member[];
  private readonly open: () => TaskThread;
  private readonly waiting: ((member: Member) => void)[] = [];

  constructor(size: number, open: () => TaskThread) {
    this.members = Array.from({ length: size }, () => ({ busy: 0, flowing: 0 }));
    this.open = open;
  }

  get unopened(): number {
    return this.members.filter(({ thread }) => thread === undefined).length;
  }

  async take(load: Load): Promise<{ thread: TaskThread; release(): void }> {
    const quietest = this.members.reduce((best, each) =>
      (each.busy - best.busy || each.flowing - best.flowing) < 0 ? each : best,
    );
    const full = load === "busy" && quietest.busy > 0;
    if (!full) quietest[load]++;
    const member = full ? await new Promise<Member>((handOver) => this.waiting.push(handOver)) : quietest;
    if (member.thread === undefined || member.thread.dead) member.thread = this.open();
    const release = (): void => {
      const next = load === "busy" ? this.waiting.shift() : undefined;
      if (next) next(member);
      else member[load]--;
    };
    return { thread: member.thread, release };
  }

  async close(): Promise<void> {
    await Promise.all(this.members.map(({ thread }) => thread?.close()));
  }
}
