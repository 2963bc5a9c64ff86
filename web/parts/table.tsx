import type { ReactNode } from "react";
import type { Column } from "../../runtime/query/column-types.ts";
import { valueText } from "../data/format.ts";
import { useQuery } from "../data/use-query.ts";
import { Code, PlainText } from "./code.tsx";
import { Scroll } from "./panel.tsx";

/** A heading that ends in `#` stands over numbers, and is set to the right. */
export function Table({ head, tall, children }: { head: string[]; tall?: boolean; children: ReactNode }): ReactNode {
  return (
    <Scroll className={tall ? "tall" : ""}>
      <table>
        <thead>
          <tr>
            {head.map((name) => (
              <th key={name} className={name.endsWith("#") ? "number" : undefined}>
                {name.replace(/#$/, "")}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </Scroll>
  );
}

interface SortHeadProps {
  name: string;
  className?: string;
  greatestFirst?: boolean;
  children?: ReactNode;
}

/** A heading that sorts one way, then the other, and then not at all. */
export function SortHead({ name, className, greatestFirst = false, children }: SortHeadProps): ReactNode {
  const [{ sort, descending }, change] = useQuery();
  const [chosen, down] = [sort === name, descending !== undefined];
  const next = !chosen
    ? { sort: name, descending: greatestFirst }
    : down === greatestFirst
      ? { descending: !down }
      : { sort: undefined, descending: false };
  return (
    <th className={className} aria-sort={!chosen ? undefined : down ? "descending" : "ascending"}>
      <button type="button" onClick={() => change({ ...next, offset: undefined })}>
        {name || "(no name)"}
      </button>
      {children}
    </th>
  );
}

export function classOfColumn({ type }: Column): string {
  return type?.startsWith("number") ? "number" : "cell";
}

interface GridProps {
  fields: string[];
  rows: unknown[][];
  cell?(value: unknown, field: string): ReactNode;
}

/** Recorded rows, as they are. */
export function Grid({ fields, rows, cell }: GridProps): ReactNode {
  const numeric = fields.map((_, at) => rows.length > 0 && rows.every((row) => typeof (row[at] ?? 0) === "number"));
  return (
    <Scroll>
      <table className="packed">
        <thead>
          <tr>
            {fields.map((field, at) => (
              <th key={at} className={numeric[at] ? "number" : undefined}>
                {field || `column ${at + 1}`}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, line) => (
            <tr key={line}>
              {fields.map((field, at) => (
                <td key={at} className={numeric[at] ? "number" : "cell"}>
                  {cell?.(row[at], field) ?? <Cell value={row[at]} />}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </Scroll>
  );
}

export function Cell({ value }: { value: unknown }): ReactNode {
  if (value === null || value === undefined) return <span className="muted">null</span>;
  const text = valueText(value);
  return text.length > 40 ? <span title={text}>{text}</span> : text;
}

/** Any JSON value, in the form that reads best: a list of like records is a table. */
export function Value({ value }: { value: unknown }): ReactNode {
  if (typeof value === "string") return <PlainText>{value === "" ? "(empty text)" : value}</PlainText>;
  const shapes = Array.isArray(value) && value.length > 1 ? value.map((item) => JSON.stringify(fieldsOf(item))) : [];
  if (Array.isArray(value) && new Set(shapes).size === 1 && shapes[0] !== "[]") {
    return <Grid fields={fieldsOf(value[0])} rows={value.map(Object.values)} />;
  }
  const spread = JSON.stringify(value, null, 2);
  const line = spread.replace(/\n */g, " ");
  return <Code>{line.length < 80 ? line : spread}</Code>;
}

function fieldsOf(item: unknown): string[] {
  if (Array.isArray(item)) return item.length === 2 ? ["key", "value"] : [];
  return typeof item === "object" && item !== null ? Object.keys(item) : [];
}
