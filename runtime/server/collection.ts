import { InputError } from "../model/errors.ts";
import type { Json } from "../model/records.ts";
import type { Documents } from "../stores/store.ts";

const FORMAT = 1;

/** One kind of the server's documents in the store. Each carries the version of its format. */
export class Collection<Body> {
  readonly #documents: Documents;
  readonly #name: string;

  constructor(documents: Documents, name: string) {
    this.#documents = documents;
    this.#name = `server.${name}`;
  }

  put(key: string, body: Body, bytes?: Uint8Array): Promise<void> {
    return this.#documents.put(this.#name, key, { format: FORMAT, body: body as Json }, bytes);
  }

  async get(key: string): Promise<Body | undefined> {
    const stored = await this.#documents.get(this.#name, key);
    return stored === undefined ? undefined : this.#unwrap(stored);
  }

  async bytes(key: string): Promise<Buffer | undefined> {
    const bytes = await this.#documents.bytes(this.#name, key);
    return bytes && Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  async list(): Promise<[key: string, body: Body][]> {
    return (await this.#documents.list(this.#name)).map(({ key, body }) => [key, this.#unwrap(body)]);
  }

  delete(key: string): Promise<void> {
    return this.#documents.delete(this.#name, key);
  }

  #unwrap(stored: Json): Body {
    const { format, body } = stored as { format: number; body: Body };
    if (format <= FORMAT) return body;
    throw new InputError(
      `A newer Rastro wrote ${this.#name} (format ${format}; this one reads ${FORMAT}). Upgrade Rastro.`,
    );
  }
}
