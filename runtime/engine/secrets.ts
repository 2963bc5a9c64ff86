import type { Column } from "../codec/column.ts";
import { shred } from "../codec/shred.ts";
import { spellingsOf } from "../model/secrets.ts";

/** Why no later run can take a partition whose record has masks. */
export const HOLDS_SECRET = "its values hold a secret, which is not stored";

export const MASK = "[secret]";

const CONTENT_ID = /^[0-9a-f]{40}$/;

/** Masks a run's secrets wherever they appear in what is recorded. */
export class Secrets {
  private readonly forms: string[];

  constructor(secrets: readonly string[]) {
    this.forms = spellingsOf(secrets);
  }

  /** A run only ever gains secrets, so the same count means the same masks. */
  get count(): number {
    return this.forms.length;
  }

  get any(): boolean {
    return this.forms.length > 0;
  }

  text(text: string): string {
    return this.forms.reduce((masked, form) => masked.replaceAll(form, MASK), text);
  }

  /** How much of a text that will go on can be masked now. The rest may be the start of a secret. */
  settledLength(text: string): number {
    let end = text.length;
    for (let moved = true; moved; ) {
      moved = false;
      for (const form of this.forms) {
        for (let at = Math.max(0, end - form.length + 1); at < end; at++) {
          if (!form.startsWith(text.slice(at, at + form.length))) continue;
          [end, moved] = [at, true];
        }
      }
    }
    return end;
  }

  inText(text: string): boolean {
    return this.forms.some((form) => text.includes(form));
  }

  /** For text that may have been cut in the middle of a secret. */
  preview(text: string): string {
    const masked = this.text(text);
    return this.forms.some((form) => form.length > 4 && masked.includes(form.slice(0, 4))) ? MASK : masked;
  }

  /** Masks every string of plain data, keys too. Numbers stay, since in a record they are counts and ids. */
  json<T>(value: T): T {
    return this.any ? (this.walk(value, false) as T) : value;
  }

  /** The same for the user's own data, in which a number may be a secret too, as a PIN is. */
  data<T>(value: T): T {
    return this.any ? (this.walk(value, true) as T) : value;
  }

  foundIn(value: unknown): boolean {
    if (!this.any) return false;
    const column = shred([value], []);
    return this.column(column) !== column;
  }

  /** Gives the very same column when it holds no secret. */
  column(column: Column): Column {
    switch (column.kind) {
      case "leaf":
        return replaced(column, "values", (value) => this.walk(value, true));
      case "bytes":
        return replaced(column, "values", (bytes) => (this.inBytes(bytes) ? new Uint8Array(bytes.length) : bytes));
      case "list": {
        const items = this.column(column.items);
        return items === column.items ? column : { ...column, items };
      }
      case "wrapped": {
        const inner = this.column(column.inner);
        return inner === column.inner ? column : { ...column, inner };
      }
      default: {
        const masked = replaced(column, "children", (child) => this.column(child));
        return masked.kind === "record" ? replaced(masked, "keys", (key) => this.text(key)) : masked;
      }
    }
  }

  private walk(value: unknown, numbers: boolean): unknown {
    // A short secret may be part of a content id by chance, and a masked id would lead to no file.
    if (typeof value === "string")
      return CONTENT_ID.test(value) && !this.forms.includes(value) ? value : this.text(value);
    if (typeof value === "number" || typeof value === "bigint")
      return numbers && this.forms.includes(`${value}`) ? MASK : value;
    if (typeof value !== "object" || value === null) return value;
    if (Array.isArray(value)) return value.map((item) => this.walk(item, numbers));
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [this.text(key), this.walk(item, numbers)]));
  }

  private inBytes(bytes: Uint8Array): boolean {
    const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    return this.forms.some((form) => buffer.includes(form));
  }
}

function replaced<Key extends string, Holder extends Record<Key, readonly unknown[]>>(
  holder: Holder,
  key: Key,
  mask: (item: Holder[Key][number]) => unknown,
): Holder {
  const items = holder[key].map(mask);
  return items.every((item, at) => Object.is(item, holder[key][at])) ? holder : { ...holder, [key]: items };
}
