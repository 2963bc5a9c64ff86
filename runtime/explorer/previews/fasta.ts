import type { Pace } from "../../model/pace.ts";
import type { OpenFile } from "./file-bytes.ts";

const SHOWN = { sequences: 100, columns: 1500 };
const MOST_COUNTED_BYTES = 200_000_000;

export interface Sequences {
  /** The first residues of the first sequences. */
  shown: { name: string; residues: string }[];
  count: number;
  longest: number;
  /** There are several, and all are of one length. */
  aligned: boolean;
  /** False when the file is so large that the numbers are only of its start. */
  whole: boolean;
}

/** Sequence files often have no extension. Prose that starts with a quotation has spaces and punctuation in it. */
export function isFasta(name: string, text: string): boolean {
  if (!text.startsWith(">") || /^readme|\.(md|markdown|rst)$/.test(name)) return false;
  if (/\.(fa|fas|fasta|fna|faa|ffn|afa|mfa|aln)$/.test(name)) return true;
  const lines = text.split(/\r?\n/, 400).filter((line) => !line.startsWith(">") && line.trim() !== "");
  return lines.length > 0 && lines.every((line) => /^([A-Z*.?-]+|[a-z*.?-]+|[ACGTUNacgtun.-]+)\s*$/.test(line));
}

export async function readSequences(file: OpenFile, pace: Pace): Promise<Sequences> {
  const found: Sequences = { shown: [], count: 0, longest: 0, aligned: true, whole: true };
  let [length, read, inName, atLineStart] = [0, 0, false, true];
  const endSequence = (): void => {
    if (found.count > 1 && length !== found.longest) found.aligned = false;
    [found.longest, length] = [Math.max(found.longest, length), 0];
  };
  for await (const piece of file.open()) {
    for (const [part] of piece.toString("latin1").matchAll(/[^\n]+\n?|\n/g)) {
      const starts = atLineStart && part.startsWith(">");
      if (starts) {
        endSequence();
        if (++found.count <= SHOWN.sequences) found.shown.push({ name: "", residues: "" });
      }
      if (atLineStart) inName = starts;
      atLineStart = part.endsWith("\n");
      const current = found.shown.at(Math.max(found.count - 1, 0));
      if (inName && current) current.name = (current.name + part.slice(Number(starts))).slice(0, 300);
      if (inName) continue;
      const residues = part.replace(/\s/g, "");
      if (current && length < SHOWN.columns) current.residues += residues.slice(0, SHOWN.columns - length);
      length += residues.length;
    }
    read += piece.length;
    found.whole = read <= MOST_COUNTED_BYTES;
    if (!found.whole) break;
    await pace.next();
  }
  endSequence();
  for (const sequence of found.shown) sequence.name = Buffer.from(sequence.name, "latin1").toString().trim();
  return { ...found, aligned: found.aligned && found.whole && found.count > 1 };
}
