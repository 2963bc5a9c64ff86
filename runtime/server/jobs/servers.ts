import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import type { ProcessIdentity } from "../../model/records.ts";
import { HEARTBEAT_MS, isAlive, isInSight, thisProcess } from "../../provenance/liveness.ts";
import type { Documents } from "../../stores/store.ts";
import { Collection } from "../collection.ts";

interface Presence {
  host: string;
  process: ProcessIdentity;
  heartbeatAt: string;
}

/** A server runs no job on its own thread, so it can be given up sooner than a silent run. */
const SILENT_MS = 6 * HEARTBEAT_MS;

/** Which of the servers that share the store are alive. */
export class Servers {
  readonly ownId = randomUUID();
  readonly #stored: Collection<Presence>;
  #heartbeat: NodeJS.Timeout | undefined;

  constructor(documents: Documents) {
    this.#stored = new Collection(documents, "servers");
  }

  async join(): Promise<void> {
    for (const [id, presence] of await this.#stored.list()) if (!isPresent(presence)) await this.#stored.delete(id);
    await this.announce();
    // A missed beat is made up for by the next.
    this.#heartbeat = setInterval(() => this.announce().catch(() => {}), HEARTBEAT_MS);
  }

  announce(): Promise<void> {
    const presence = { host: hostname(), process: thisProcess(), heartbeatAt: new Date().toISOString() };
    return this.#stored.put(this.ownId, presence);
  }

  async isAlive(id: string): Promise<boolean> {
    const presence = await this.#stored.get(id);
    return presence !== undefined && isPresent(presence);
  }

  async leave(): Promise<void> {
    clearInterval(this.#heartbeat);
    await this.#stored.delete(this.ownId);
  }
}

function isPresent({ host, process, heartbeatAt }: Presence): boolean {
  return isInSight({ host, process }) ? isAlive(process) : Date.now() - Date.parse(heartbeatAt) < SILENT_MS;
}
