/** Thrown by a capture that needs a package's exports, which can only be had asynchronously. */
export class StillLoading {
  readonly loaded: Promise<unknown>;

  constructor(loaded: Promise<unknown>) {
    this.loaded = loaded;
  }
}

/** Captures before it returns if it can, and else as soon as the packages have loaded. */
export async function whenLoaded<T>(capture: () => T): Promise<T> {
  for (;;) {
    try {
      return capture();
    } catch (thrown) {
      if (!(thrown instanceof StillLoading)) throw thrown;
      await thrown.loaded;
    }
  }
}
