import type { ReactNode } from "react";
import type { TablePreview } from "../../runtime/explorer/previews/table-preview.ts";
import { count } from "../data/format.ts";
import { Scroll } from "../parts/panel.tsx";
import { Cell, classOfColumn } from "../parts/table.tsx";

export function Sheet({ table, onHeader }: { table: TablePreview; onHeader(headed: boolean): void }): ReactNode {
  const { columns, rows, moreRows, moreColumns, headed, notices } = table;
  return (
    <>
      <Scroll>
        <table className="packed">
          <thead>
            <tr>
              <th className="number narrow">Line</th>
              {columns.map((column) => (
                <th key={column.name} className={classOfColumn(column)}>
                  {column.name || "(no name)"}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {rows.map(({ line, cells }, row) => (
              <tr key={row}>
                <td className="number muted">{line}</td>
                {columns.map((column, at) => (
                  <td key={column.name} className={classOfColumn(column)}>
                    <Cell value={cells[at]} />
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </Scroll>
      <div className="caption row">
        <span className="spacer">
          {moreRows ? `The first ${count(rows.length, "row")}` : count(rows.length, "row")}
          {moreColumns > 0 && `, and the first ${columns.length} of ${count(columns.length + moreColumns)} columns`}.{" "}
          {notices.join(" ")}
        </span>
        {headed !== undefined && (
          <label className="field">
            <input type="checkbox" checked={headed} onChange={() => onHeader(!headed)} />
            It has a header
          </label>
        )}
      </div>
    </>
  );
}
