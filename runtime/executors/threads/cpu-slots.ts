/** Shares cores out among programs, first come first served, so that one which needs many is not starved. */
export class CpuSlots {
  private readonly total: number;
  private free: number;
  private readonly waiting: { count: number; grant(): void }[] = [];

  constructor(total: number) {
    this.total = total;
    this.free = total;
  }

  /** A program that asks for more than there is gets all of it. */
  take(count: number): Promise<void> {
    return new Promise((grant) => {
      this.waiting.push({ count: Math.min(count, this.total), grant });
      this.giveBack(0);
    });
  }

  giveBack(count: number): void {
    this.free += Math.min(count, this.total);
    while (this.waiting.length > 0 && this.waiting[0].count <= this.free) {
      this.free -= this.waiting[0].count;
      this.waiting.shift()?.grant();
    }
  }
}
