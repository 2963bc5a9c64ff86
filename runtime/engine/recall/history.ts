import { sum } from "../../codec/assemble.ts";
import type { Pace } from "../../model/pace.ts";
import type { EarlierWork } from "../driver/recorder.ts";
import type { Decoded } from "./decoded.ts";
import { EarlierInputs, type Found } from "./earlier-inputs.ts";
import { EarlierPartition } from "./earlier-partition.ts";
import type { Taken } from "./taken.ts";

/** About what it costs the driver to look at an element, and to fetch a chunk. */
const ELEMENT_MS = 0.002;
const CHUNK_MS = 2;
/** A search that costs no more is always made, so that what a small step reuses does not depend on a clock. */
const CHEAP_MS = 750;
/** A dearer search must promise to save this many times its cost, since the driver searches alone. */
const LEAST_GAIN = 3;

interface Candidate {
  partitions: EarlierWork[];
  inputs: number;
  /** The time that the function took for one input, and that a search would take in all. */
  inputMs: number;
  searchMs: number;
}

/** What earlier runs made with one function. It reads a run's record only when that pays. */
export class History {
  private readonly shared: { decoded: Decoded; taken: Taken; pace: Pace };
  private readonly candidates: Set<Candidate>;
  private readonly opened: EarlierInputs[] = [];
  /** How many inputs were in none of the opened runs, since the last was opened. */
  private missed = 0;

  /** `runs` has the newest first. */
  constructor(runs: EarlierWork[][], shared: History["shared"]) {
    this.shared = shared;
    this.candidates = new Set(runs.map(candidateOf).filter(({ inputs }) => inputs > 0));
  }

  /** Whether to look at all, for a step of about that many inputs. */
  async isWorthAsking(inputs: number): Promise<boolean> {
    const pays = (candidate: Candidate): boolean => {
      const ms = candidate.searchMs + ELEMENT_MS * inputs;
      return ms <= CHEAP_MS || LEAST_GAIN * ms <= saving(candidate, inputs);
    };
    return this.opened.length > 0 || (await this.open(pays));
  }

  /** An input that a newer run had is not looked for in an older one, whose result that run may have taken. */
  async find(texts: (string | undefined)[]): Promise<Found[]> {
    const found = texts.map((text): Found => ({ kind: text === undefined ? "spent" : "absent" }));
    for (let run = 0; run < this.opened.length; run++) {
      let absent = 0;
      for (const [at, text] of texts.entries()) {
        if (text === undefined || found[at].kind !== "absent") continue;
        const answer = await this.opened[run].take(text);
        if (answer.kind === "absent") absent++;
        else found[at] = answer;
      }
      if (absent === 0 || run + 1 < this.opened.length) continue;
      this.missed += absent;
      await this.open((candidate) => LEAST_GAIN * candidate.searchMs <= saving(candidate, this.missed));
    }
    return found;
  }

  private async open(pays: (candidate: Candidate) => boolean): Promise<boolean> {
    const chosen = [...this.candidates].find(pays);
    if (chosen === undefined) return false;
    const { decoded, taken, pace } = this.shared;
    const partitions = chosen.partitions.map((work) => new EarlierPartition(work, decoded));
    this.candidates.delete(chosen);
    this.opened.push(await EarlierInputs.open(partitions, taken, pace));
    this.missed = 0;
    return true;
  }
}

function candidateOf(partitions: EarlierWork[]): Candidate {
  const records = partitions.flatMap(({ inputs, outputs }) => [inputs, outputs]);
  const inputs = sum(partitions.map((work) => work.inputs.count));
  return {
    partitions,
    inputs,
    inputMs: sum(partitions.map(({ ms }) => ms)) / inputs,
    searchMs: sum(records.map(({ count, chunks }) => ELEMENT_MS * count + CHUNK_MS * chunks.length)),
  };
}

function saving({ inputs, inputMs }: Candidate, wanted: number): number {
  return Math.min(inputs, wanted) * inputMs;
}
