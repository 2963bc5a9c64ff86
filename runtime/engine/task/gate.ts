import { Pace } from "../pace.ts";

/** Lets a fixed number through at once, first come first served. */
export class Gate {
  private free: number;
  private readonly pace = new Pace();
  private coming: (() => void)[] = [];
  private leaving: (() => void)[] = [];

  constructor(width: number) {
    this.free = width;
  }

  /** Gives the function that makes room again. Only its first call counts. */
  async pass(): Promise<() => void> {
    if (this.free > 0) this.free--;
    else await new Promise<void>((enter) => this.coming.push(enter));
    await this.pace.next();
    let inside = true;
    return () => {
      if (inside) this.letNextIn();
      inside = false;
    };
  }

  private letNextIn(): void {
    if (this.leaving.length === 0) [this.leaving, this.coming] = [this.coming.reverse(), []];
    const next = this.leaving.pop();
    if (next) next();
    else this.free++;
  }
}
