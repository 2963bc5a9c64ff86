import { Pace } from "../../model/pace.ts";
import { Semaphore } from "../../model/semaphore.ts";

/** Bounds how many of a step's elements are in hand at once on one thread, in all of its partitions. */
export class Gate {
  private readonly room: Semaphore;
  private readonly turn = new Semaphore(1);
  private readonly pace = new Pace();

  constructor(width: number) {
    this.room = new Semaphore(width);
  }

  /** Waits for room, and gives the function that makes room again. */
  async pass(): Promise<() => void> {
    const leave = await this.room.acquire();
    await this.pace.next();
    return leave;
  }

  /**
   * Calls `lineUp`, which brings one partition's elements to the gate, when those of the partitions before are through.
   * An element that waits here takes some kilobytes, and one that is still in its block takes none.
   */
  async inTurn(lineUp: () => Promise<void>): Promise<void> {
    const endTurn = await this.turn.acquire();
    try {
      await lineUp();
    } finally {
      void this.room.use(async () => endTurn());
    }
  }
}
