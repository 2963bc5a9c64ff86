import { MASK } from "../engine/secrets.ts";
import { addressesIn, credentialsIn } from "../model/secrets.ts";
import type { RunReader } from "../provenance/run-reader.ts";

/** Takes out of an export's text what the record knows and a stranger must not. */
export class Concealer {
  /** A made-up id for each file that holds a secret, since a password can be guessed from its true content id. */
  private readonly standIns: Map<string, string>;
  private readonly credentials: string[];

  static async of(reader: RunReader): Promise<Concealer> {
    const { run, steps, store } = reader;
    const ids = [...(run.secretFiles ?? run.secretReads ?? [])];
    // A run lists these files when it ends. Until then they are known only from their own records.
    for (const { id } of run.secretFiles === undefined ? steps : []) {
      for (const file of await store.files(run.runId, id)) if (file.secret) ids.push(file.contentId);
    }
    for (const module of run.modules ?? []) if (module.secret) ids.push(module.contentId);
    return new Concealer([...new Set(ids)], credentialsOfEnvironments(reader));
  }

  private constructor(contentIds: string[], credentials: string[]) {
    this.standIns = new Map(contentIds.map((id, at) => [id, String(at + 1).padStart(id.length, "0")]));
    this.credentials = [...new Set(credentials)].sort((a, b) => b.length - a.length);
  }

  holdsSecret(contentId: string): boolean {
    return this.standIns.has(contentId);
  }

  /** `text` must not end in the middle of an id or an address. */
  text(text: string): string {
    const masked = this.credentials.reduce((rest, credential) => rest.replaceAll(credential, MASK), text);
    return this.standIns.size === 0 ? masked : masked.replace(/\b[0-9a-f]{40}\b/g, (id) => this.standIns.get(id) ?? id);
  }

  async *texts(pieces: AsyncIterable<string> | Iterable<string>): AsyncGenerator<string> {
    for await (const piece of pieces) yield this.text(piece);
  }
}

/** Homes of format 3 and less hold credentials in an environment's addresses, and in the script's for the same hosts. */
function credentialsOfEnvironments({ run, steps }: RunReader): string[] {
  const recorded = steps.flatMap(({ environment }) => (environment ? addressesIn(JSON.stringify(environment)) : []));
  const hosts = new Set(recorded.map(hostOf));
  const said = addressesIn(`${run.script?.text} ${JSON.stringify(run.params)}`);
  return [...recorded, ...said.filter((address) => hosts.has(hostOf(address)))].flatMap(credentialsIn);
}

function hostOf(address: string): string {
  return address.split("/")[2].replace(/.*@/, "");
}
