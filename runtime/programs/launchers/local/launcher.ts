import type { Resources } from "../../resources.ts";
import type { Launch, Launcher, OutputSink, Submission } from "../launcher.ts";
import { launchProgram, whyNotTracedHere } from "./spawner-pool.ts";

export { whyNotTracedHere };

/** Runs programs on this machine. */
export class LocalLauncher implements Launcher {
  readonly capacity: Resources;

  constructor(capacity: Resources) {
    this.capacity = capacity;
  }

  whyNotTraced(): Promise<string | undefined> {
    return whyNotTracedHere();
  }

  submit(launch: Launch, sink: OutputSink): Submission {
    const cancelling = new AbortController();
    const ending = launchProgram(launch, sink, cancelling.signal);
    return { wait: () => ending, cancel: () => cancelling.abort() };
  }

  /** Idle spawners stay for the next run of this process. They never keep it alive. */
  async close(): Promise<void> {}
}
