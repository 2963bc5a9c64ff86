import { columnText } from "../column-text.ts";
import { quoted, type RowTable } from "../row-table.ts";
import { type CellType, cqlTypes } from "./cells.ts";
import type { Connection } from "./connection.ts";
import { changeTable } from "./migrate.ts";

/** A column has one type for good: that of the first cell that any run gave it. */
export type TypedTable = RowTable & { types: CellType[] };

export interface TypedColumn {
  name: string;
  /** The position of the cell that it holds. */
  position: number;
  type: CellType;
}

/** A cell of another type than its column goes to a second column, such as `score::text`. */
function typedColumn(table: TypedTable, position: number, type: CellType): TypedColumn {
  const name = table.columns[position] ?? "";
  return { name: table.types[position] === type ? name : `${name}::${type}`, position, type };
}

/**
 * Makes the tables and columns of typed rows. A lightweight transaction settles a table's types, and an added
 * column has its type in its name, so machines that change the schema at once all make the same change.
 */
export class RowCatalogue {
  readonly #connection: Connection;
  readonly #storeId: string;
  readonly #ready = new Map<string, { table: TypedTable; columns: Set<string> }>();

  constructor(connection: Connection, storeId: string) {
    this.#connection = connection;
    this.#storeId = storeId;
  }

  /** `types` has, for each position, the types that are about to be written. It gives their columns. */
  async prepare(wanted: RowTable, types: CellType[][]): Promise<TypedColumn[]> {
    const ready = this.#ready.get(wanted.name) ?? (await this.#create(wanted, types));
    const needed = types.flatMap((list, position) => list.map((type) => typedColumn(ready.table, position, type)));
    const missing = needed.filter(({ name }) => !ready.columns.has(name));
    if (missing.length > 0) {
      await this.#change(`ALTER TABLE ${wanted.name} ADD IF NOT EXISTS (${missing.map(definition)})`);
      for (const { name } of missing) ready.columns.add(name);
    }
    return needed;
  }

  async table(name: string): Promise<TypedTable | undefined> {
    const place = { table: "row_tables", where: { table_name: name } };
    const [row] = await this.#connection.select<{ record: string }>(["record"], place);
    return row && (JSON.parse(row.record) as TypedTable);
  }

  /** The columns that the table has now. */
  async columns(table: TypedTable): Promise<TypedColumn[]> {
    const names = await this.#columnNames(table.name);
    const everyType = Object.keys(cqlTypes) as CellType[];
    return table.columns
      .flatMap((_, position) => everyType.map((type) => typedColumn(table, position, type)))
      .filter(({ name }) => names.has(name));
  }

  async #create(wanted: RowTable, types: CellType[][]) {
    const table =
      (await this.table(wanted.name)) ??
      (await this.#settle({ ...wanted, types: types.map(([type]) => type ?? "text") }));
    const columns = await this.#columnNames(table.name);
    if (columns.size === 0) {
      const own = table.types.map((type, position) => typedColumn(table, position, type));
      await this.#change(`CREATE TABLE IF NOT EXISTS ${table.name} (
        run_id text, step int, partition int, attempt text, bucket text, ordinal bigint, row_index int,
        ${own.map((column) => `${definition(column)}, `).join("")}
        PRIMARY KEY ((run_id, step, partition, attempt, bucket), ordinal, row_index))`);
      for (const { name } of own) columns.add(name);
    }
    this.#ready.set(table.name, { table, columns });
    return { table, columns };
  }

  async #settle(table: TypedTable): Promise<TypedTable> {
    const [earlier] = await this.#connection.all<{ record?: string }>(
      `${this.#connection.insertStatement("row_tables", ["table_name", "step_name", "record"])} IF NOT EXISTS`,
      [table.name, columnText(table.stepName), JSON.stringify(table)],
    );
    return earlier?.record ? (JSON.parse(earlier.record) as TypedTable) : table;
  }

  async #columnNames(table: string): Promise<Set<string>> {
    const rows = await this.#connection.schema<{ column_name: string }>("columns", { table_name: table });
    return new Set(rows.map((row) => row.column_name));
  }

  #change(statement: string): Promise<void> {
    return changeTable(this.#connection, this.#storeId, statement);
  }
}

function definition({ name, type }: TypedColumn): string {
  return `${quoted(name)} ${cqlTypes[type]}`;
}
