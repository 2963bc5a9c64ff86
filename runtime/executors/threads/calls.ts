import { decodeValue } from "../../codec/single-value.ts";
import { encodeCause } from "../../engine/task/encode-cause.ts";
import type { Answer } from "./messages.ts";

/** The calls that one thread has made to another and that are not answered yet. */
export class OpenCalls {
  private readonly open = new Map<number, { resolve(value: unknown): void; reject(error: unknown): void }>();
  private next = 0;

  get size(): number {
    return this.open.size;
  }

  make(send: (id: number) => void): Promise<unknown> {
    const id = this.next++;
    return new Promise((resolve, reject) => {
      send(id);
      this.open.set(id, { resolve, reject });
    });
  }

  settle({ id, value, error }: Answer): void {
    const call = this.open.get(id);
    this.open.delete(id);
    if (error === undefined) call?.resolve(value);
    else call?.reject(decodeValue(error));
  }

  failAll(error: unknown): void {
    for (const call of this.open.values()) call.reject(error);
    this.open.clear();
  }
}

export async function answerTo(id: number, work: () => unknown): Promise<Answer> {
  try {
    return { kind: "answer", id, value: await work() };
  } catch (error) {
    return { kind: "answer", id, error: encodeCause(error) };
  }
}
