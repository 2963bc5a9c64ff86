import type { ReactNode } from "react";
import type { Sequences } from "../../runtime/explorer/previews/fasta.ts";
import { count } from "../data/format.ts";
import { Scroll } from "../parts/panel.tsx";

const CELL = { width: 12, height: 18 };
const TOP = 44;

/** Residues of like chemistry share a colour. The index is the colour's number in the theme. */
const AMINO_ACIDS = ["AILMFWV", "KR", "DE", "NQST", "C", "G", "P", "HY"];
const NUCLEOTIDES = ["C", "TU", "", "A", "", "G"];

export function Alignment({ shown, count: total, longest, aligned, whole }: Sequences): ReactNode {
  const columns = Math.max(...shown.map(({ residues }) => residues.length));
  const letters = shown.map(({ residues }) => residues.toUpperCase());
  const classes = letters.every((residues) => /^[ACGTUN.-]*$/.test(residues)) ? NUCLEOTIDES : AMINO_ACIDS;
  const places = Array.from({ length: columns }, (_, at) => at);
  const centres = places.map((at) => (at + 0.5) * CELL.width).join(" ");
  const cells = (members: string): string =>
    letters
      .flatMap((residues, row) =>
        places
          .filter((at) => at < residues.length && members.includes(residues[at]))
          .map(
            (at) => `M${at * CELL.width} ${TOP + row * CELL.height}h${CELL.width}v${CELL.height - 1}h-${CELL.width}z`,
          ),
      )
      .join("");
  const summary = `${whole ? "" : "At least "}${count(total, "sequence")}, ${aligned ? `aligned in ${count(longest, "column")}` : `the longest of ${count(longest, "residue")}`}`;
  return (
    <>
      <Scroll className="alignment">
        <ol style={{ paddingTop: TOP, lineHeight: `${CELL.height}px` }}>
          {shown.map(({ name }, at) => (
            <li key={at} title={name}>
              {name || "(no name)"}
            </li>
          ))}
        </ol>
        <svg
          width={columns * CELL.width + 16}
          height={TOP + shown.length * CELL.height + 8}
          role="img"
          aria-label={summary}
        >
          {places
            .filter((at) => at % 10 === 9)
            .map((at) => (
              <text key={at} className="ruler" x={(at + 0.5) * CELL.width} y={aligned ? 16 : TOP - 8}>
                {at + 1}
              </text>
            ))}
          {aligned && (
            <path
              className="agreement"
              d={places
                .map(
                  (at) =>
                    `M${at * CELL.width + 1} ${TOP - 4}v${-18 * agreement(letters, at)}h${CELL.width - 2}V${TOP - 4}z`,
                )
                .join("")}
            />
          )}
          {classes.map((members, colour) => (
            <path key={colour} d={cells(members)} fill={`var(--residue-${colour})`} />
          ))}
          {shown.map(({ residues }, row) => (
            <text key={row} x={centres} y={TOP + row * CELL.height + 13}>
              {residues}
            </text>
          ))}
        </svg>
      </Scroll>
      <p className="caption">
        {summary}.{aligned && " The bars show how far each column agrees among those drawn."}
        {(shown.length < total || columns < longest) &&
          ` The first ${shown.length} sequences and ${count(columns)} columns are drawn.`}
      </p>
    </>
  );
}

/** The share of the sequences that have the column's commonest residue. */
function agreement(sequences: string[], column: number): number {
  const counts = new Map<string, number>();
  for (const { [column]: residue } of sequences) {
    if (residue !== "-" && residue !== ".") counts.set(residue, (counts.get(residue) ?? 0) + 1);
  }
  return Math.max(0, ...counts.values()) / sequences.length;
}
