import { posix } from "node:path";
import { MAX_WORKBOOK_PART_BYTES } from "../../limits.ts";
import { type Archive, damaged, localName } from "./archive.ts";
import { type NumberReader, numberReader } from "./numbers.ts";

export interface Sheet {
  name: string;
  part: string;
  isHidden: boolean;
}

/** What a workbook's sheets share. */
export interface Workbook {
  sheets: Sheet[];
  strings: string[];
  /** For each cell style, what its numbers mean. */
  styles: NumberReader[];
}

interface Relation {
  id: string;
  type: string;
  part: string;
}

export async function readWorkbook(archive: Archive): Promise<Workbook> {
  const main = (await relationsOf(archive, "")).find(({ type }) => type === "officeDocument")?.part;
  if (!main?.endsWith(".xml")) throw damaged(archive.name, new Error("it may be .xlsb, .ods or another ZIP file"));
  const relations = await relationsOf(archive, main);
  const partOf = (type: string) =>
    relations.find((relation) => relation.type === type && archive.has(relation.part))?.part;
  const sheets: Sheet[] = [];
  let from1904 = false;
  await archive.read(main, MAX_WORKBOOK_PART_BYTES, {
    open(tag, attributes) {
      if (tag === "workbookPr") from1904 ||= attributes.date1904 === "1" || attributes.date1904 === "true";
      if (tag !== "sheet") return;
      const [, id] = Object.entries(attributes).find(([name]) => localName(name) === "id") ?? [];
      const part = relations.find((relation) => relation.id === id && relation.type === "worksheet")?.part;
      const isHidden = (attributes.state ?? "visible") !== "visible";
      if (part) sheets.push({ name: unescaped(attributes.name ?? ""), part, isHidden });
    },
  });
  const [stringsPart, stylesPart] = [partOf("sharedStrings"), partOf("styles")];
  return {
    sheets,
    strings: stringsPart ? await readStrings(archive, stringsPart) : [],
    styles: stylesPart ? await readStyles(archive, stylesPart, from1904) : [],
  };
}

/** Excel writes a character that XML lacks as `_x000D_`. */
export function unescaped(text: string): string {
  return text.replace(/_x([\da-fA-F]{4})_/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
}

async function relationsOf(archive: Archive, part: string): Promise<Relation[]> {
  const folder = posix.dirname(`/${part}`);
  const listing = posix.join(folder, "_rels", `${posix.basename(part)}.rels`).slice(1);
  const relations: Relation[] = [];
  if (!archive.has(listing)) return relations;
  await archive.read(listing, MAX_WORKBOOK_PART_BYTES, {
    open(tag, { Id = "", Type = "", Target = "" }) {
      if (tag === "Relationship")
        relations.push({ id: Id, type: posix.basename(Type), part: posix.resolve(folder, Target).slice(1) });
    },
  });
  return relations;
}

async function readStrings(archive: Archive, part: string): Promise<string[]> {
  const strings: string[] = [];
  let text = "";
  const inside = new Set<string>();
  await archive.read(part, MAX_WORKBOOK_PART_BYTES, {
    open: (tag) => void inside.add(tag),
    text(piece) {
      // `rPh` holds a guide to pronunciation.
      if (inside.has("t") && !inside.has("rPh")) text += piece;
    },
    close(tag) {
      inside.delete(tag);
      if (tag !== "si") return;
      strings.push(unescaped(text));
      text = "";
    },
  });
  return strings;
}

async function readStyles(archive: Archive, part: string, from1904: boolean): Promise<NumberReader[]> {
  const patterns = new Map<number, string>();
  const formats: number[] = [];
  const inside = new Set<string>();
  await archive.read(part, MAX_WORKBOOK_PART_BYTES, {
    open(tag, { numFmtId = "0", formatCode = "" }) {
      inside.add(tag);
      if (tag === "numFmt" && inside.has("numFmts")) patterns.set(Number(numFmtId), formatCode);
      if (tag === "xf" && inside.has("cellXfs")) formats.push(Number(numFmtId));
    },
    close: (tag) => void inside.delete(tag),
  });
  return formats.map((id) => numberReader(id, patterns.get(id), from1904));
}
