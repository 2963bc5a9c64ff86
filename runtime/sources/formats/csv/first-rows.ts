import { InputError } from "../../../model/errors.ts";
import type { Notice } from "../../format.ts";
import { MISSING_VALUES } from "../../read-scalar.ts";
import { listNames } from "./columns.ts";
import { headsFigures, isFigure, readsAlike } from "./header.ts";
import type { Row } from "./sample.ts";

/** As a header, a record would be lost. So a first row that reads like one is refused, and a doubtful one pointed out. */
export function checkHeader([header, ...data]: Row[], name: string, notice: Notice): void {
  const columns = header.cells.map((cell, at) => ({
    head: cell.trim(),
    below: data.map((row) => row.cells[at]?.trim() ?? "").filter((each) => !MISSING_VALUES.has(each)),
  }));
  const figures = columns.filter(({ head, below }) => isFigure(head) && below.every(isFigure));
  const words = columns.filter(({ head }) => !isFigure(head) && !MISSING_VALUES.has(head));
  if (figures.length === 0 || columns[0].head === "" || columns[0].head.startsWith("#")) return;
  if (words.some(({ below }) => below.length > 0 && below.every(isFigure))) return;
  const place = `${name}, line ${header.line} (${listNames(header.cells)})`;
  const advice = "set { header: true }; if the table has none, set { header: false } or a list of names.";
  const evidence = recordEvidence(figures, words);
  if (evidence === "strong")
    throw new InputError(`${place} reads like a record, not a header. If it is the header, ${advice}`);
  if (evidence === "weak") notice(`${place} is taken as the header. To confirm that, ${advice}`);
}

/** The number of rows under the header that describe the columns. One that may be a record is only pointed out. */
export function describingRows([header, ...data]: Row[], name: string, notice?: Notice): number {
  const isMarked = header.cells.length > 1 && header.cells[0].startsWith("#");
  const marked = isMarked ? data.findIndex((row) => !row.cells[0].startsWith("#")) : 0;
  const below = data.slice(marked);
  const describes = (row: Row) => row.cells.length === 1 || /^#q2:/.test(row.cells[0]) || headsFigures([row, ...below]);
  if (marked > 0 && data.slice(0, marked).every(describes)) {
    const units = data.slice(0, marked).find((row) => row.cells.length > 1 && !/^#q2:/.test(row.cells[0]));
    if (units) {
      notice?.(
        `${name}, line ${units.line} (${listNames(units.cells)}) is passed over as a row of units. ` +
          `To confirm that, set { skipRows: ${marked} }; { skipRows: 0 } keeps it.`,
      );
    }
    return marked;
  }
  if (data.length > 2 && headsFigures(data)) {
    notice?.(
      `${name}, line ${data[0].line} (${listNames(data[0].cells)}) is read as a record. ` +
        "If it is a row of units, set { skipRows: 1 }; { skipRows: 0 } keeps it.",
    );
  }
  return 0;
}

interface Column {
  head: string;
  below: string[];
}

/** Numbers head columns too: times, doses, wavelengths, the ids of samples. So it takes more to make a row a record. */
function recordEvidence(figures: Column[], words: Column[]): "strong" | "weak" | "none" {
  const heads = figures.map(({ head }) => head);
  const fits = words.length === 0 ? figures.some(isInRange) : figures.every(isInRange);
  const isLabelled = areLabels(heads);
  if (words.some(({ head, below }) => readsAlike(head, below))) return isLabelled && !fits ? "weak" : "strong";
  if (isLabelled) return fits && areLabels(figures.flatMap(({ below }) => below)) ? "weak" : "none";
  return fits && words.every(isSpeltAlike) && !isSeries(heads) ? "strong" : "weak";
}

/** Years, dates across the top, and the numbers that pandas gives to columns. */
function areLabels(heads: string[]): boolean {
  if (heads.every((head) => /^(19|20)\d\d$/.test(head))) return true;
  if (heads.length > 1 && heads.every((head) => Number.isNaN(Number(head.replace(",", "."))))) return true;
  return (
    heads.every((head, at) => head === String(at)) ||
    (heads.length > 2 && heads.every((head, at) => head === String(at + 1)))
  );
}

function isSeries(heads: string[]): boolean {
  const steps = heads.slice(1).map((head, at) => Math.sign(Number(head) - Number(heads[at])));
  return steps.length > 1 && steps.every((step) => step !== 0 && step === steps[0]);
}

/** As `Ana` is above `Bo`, and `gene` is not above `TP53`. */
function isSpeltAlike({ head, below }: Column): boolean {
  const shape = (text: string) =>
    text
      .replace(/\p{Ll}+/gu, "a")
      .replace(/\p{Lu}+/gu, "A")
      .replace(/\d+/g, "9");
  return below.some((cell) => shape(cell) === shape(head));
}

function isInRange({ head, below }: Column): boolean {
  const shape = (text: string) =>
    text
      .replace(/^[-+]/, "")
      .replace(/(?<=[.,])\d+/g, "")
      .replace(/\d/g, "9");
  return below.length === 0 || below.some((cell) => shape(cell) === shape(head));
}
