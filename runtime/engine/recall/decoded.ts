import { DamagedDataError } from "../../codec/bytes.ts";

const MOST_BYTES = 192 << 20;
/** Inputs in another order can need the same chunk over and over. Past this, it is cheaper to run them. */
const MOST_READS = 12;
/** One input needs its own chunk, the lineage and a chunk of outputs. */
const LEAST_HELD = 3;

export interface Sized<T> {
  value: T;
  /** About how much memory it takes. */
  bytes: number;
}

/** Gives nothing for what is damaged, gone, or has been read too often. */
export type Piece<T> = () => Promise<T | undefined>;

/** Holds the pieces of a record that were decoded last. */
export class Decoded {
  private readonly held = new Map<Piece<unknown>, Sized<unknown>>();
  private bytes = 0;

  piece<T>(decode: () => Promise<Sized<T>>): Piece<T> {
    let reads = 0;
    const piece: Piece<T> = async () => {
      const known = this.held.get(piece);
      if (known || ++reads > MOST_READS) return known?.value as T | undefined;
      try {
        return this.hold(piece, await decode());
      } catch (error) {
        if (!(error instanceof DamagedDataError)) throw error;
        reads = MOST_READS;
        return undefined;
      }
    };
    return piece;
  }

  private hold<T>(piece: Piece<T>, decoded: Sized<T>): T {
    this.held.set(piece, decoded);
    this.bytes += decoded.bytes;
    for (const [oldest, { bytes }] of this.held) {
      if (this.bytes <= MOST_BYTES || this.held.size <= LEAST_HELD) break;
      this.held.delete(oldest);
      this.bytes -= bytes;
    }
    return decoded.value;
  }
}
