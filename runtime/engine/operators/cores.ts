import type { TaskHost } from "../stage.ts";

/** Cores that one program holds. Only the first call of either method counts. */
export interface Lease {
  release(): void;
  /** Gives them straight to the task's next program, if it waits for as many. That saves a trip to the driver. */
  passOn(): void;
}

/** Gets cores for the programs of one task, in their order. */
export class Cores {
  private readonly host: Pick<TaskHost, "takeCpus">;
  private readonly waiting: { count: number; grant(lease: Lease): void; refuse(error: unknown): void }[] = [];
  private asking = false;

  constructor(host: Pick<TaskHost, "takeCpus">) {
    this.host = host;
  }

  take(count: number): Promise<Lease> {
    return new Promise((grant, refuse) => {
      this.waiting.push({ count, grant, refuse });
      if (!this.asking) void this.ask();
    });
  }

  private async ask(): Promise<void> {
    this.asking = true;
    try {
      while (this.waiting.length > 0) {
        const [{ count }] = this.waiting;
        this.offer(count, await this.host.takeCpus(count));
      }
    } catch (error) {
      for (const { refuse } of this.waiting.splice(0)) refuse(error);
    }
    this.asking = false;
  }

  private offer(count: number, giveBack: () => void): void {
    if (this.waiting[0]?.count !== count) {
      giveBack();
      return;
    }
    let held = true;
    const once = (end: () => void) => (): void => {
      if (held) end();
      held = false;
    };
    this.waiting.shift()?.grant({ release: once(giveBack), passOn: once(() => this.offer(count, giveBack)) });
  }
}
