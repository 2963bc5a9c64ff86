import type { ColumnType } from "../column-types.ts";
import type { Readers } from "../readers.ts";
import { Catalogue, spelled } from "./catalogue.ts";
import { LINEAGE_COLUMNS } from "./lineage-table.ts";
import { RECORD_TABLES } from "./record-tables.ts";
import { columnsOf } from "./step-table.ts";

export interface SqlTable {
  name: string;
  /** The name as a query writes it, in double quotes where it needs them. */
  sql: string;
  columns: string[];
  /** For a step: what each column mostly holds, or null where its first elements hold nothing. */
  types?: (ColumnType | null)[];
  /** Absent for Rastro's own tables. */
  stepId?: number;
}

export async function listTables(readers: Readers, run: string | undefined): Promise<SqlTable[]> {
  const catalogue = await Catalogue.open(readers, run);
  const tables: Omit<SqlTable, "sql">[] = [];
  for (const step of catalogue.reader?.run.provenance ? catalogue.reader.steps : []) {
    if (step.ignored) continue;
    const found = await columnsOf(readers, step);
    const [columns, types] = [found.map(({ name }) => name), found.map(({ type }) => type ?? null)];
    tables.push({ name: catalogue.nameOf(step), columns, types, stepId: step.id });
  }
  for (const [name, { columns }] of Object.entries(RECORD_TABLES)) {
    tables.push({ name: catalogue.ownName(name), columns: ["run_id", ...columns] });
  }
  tables.push({ name: catalogue.ownName("lineage"), columns: LINEAGE_COLUMNS });
  return tables.map((table) => ({ ...table, sql: spelled(table.name) }));
}
