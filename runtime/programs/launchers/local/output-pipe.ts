import { closeSync, constants, openSync, readSync } from "node:fs";
import { Socket, type SocketConstructorOpts } from "node:net";

const CHUNK_BYTES = 64 * 1024;
/** More than a pipe can hold, so that a stray writer that never stops cannot keep `drain` from returning. */
const MAX_READS = 32;

/**
 * A named pipe that carries one output stream of one program after another.
 * Node's own "pipe" is a socket, on which a script's `echo > /dev/stderr` fails.
 */
export class OutputPipe {
  writeEnd: number;
  readonly #path: string;
  readonly #readEnd: number;
  readonly #socket: Socket;
  readonly #buffer = Buffer.allocUnsafeSlow(CHUNK_BYTES);
  readonly #deliver: (bytes: Buffer) => void;

  /** After each delivery the pipe waits for `resume`, and so a program that prints too fast waits too. */
  constructor(path: string, deliver: (bytes: Buffer) => void) {
    this.#path = path;
    this.#deliver = deliver;
    this.#readEnd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    this.writeEnd = openSync(path, constants.O_WRONLY);
    const callback = (length: number) => {
      deliver(this.#buffer.subarray(0, length));
      return false;
    };
    const options = { fd: this.#readEnd, readable: true, writable: false, onread: { buffer: this.#buffer, callback } };
    this.#socket = new Socket(options as SocketConstructorOpts).resume();
  }

  resume(): void {
    this.#socket.resume();
  }

  /** Delivers what the pipe holds. True when no other process can write to it any more. */
  drain(): boolean {
    // Only with our own end closed does a read tell "no writer" from "no data yet".
    // It is open again before the event loop turns, so the socket never sees the end.
    closeSync(this.writeEnd);
    try {
      for (let reads = 0; reads < MAX_READS; reads++) {
        const length = readSync(this.#readEnd, this.#buffer);
        if (length === 0) return true;
        this.#deliver(this.#buffer.subarray(0, length));
      }
      return false;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "EAGAIN") return false;
      throw error;
    } finally {
      this.writeEnd = openSync(this.#path, constants.O_WRONLY);
    }
  }

  close(): void {
    this.#socket.destroy();
    closeSync(this.writeEnd);
  }
}
