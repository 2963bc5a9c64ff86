import { type Context, type Dataset, defineWorkflow, z } from "rastro";

export interface Total {
  orders: number;
  cents: number;
}

interface Sale {
  product: string;
  quantity: string | number;
  status: string;
}

export default defineWorkflow({
  name: "sales",
  params: z.object({ sales: z.string(), products: z.string(), schema: z.boolean().default(false) }),
  async run(ctx, params) {
    const products = ctx
      .csvFile(params.products)
      .setName("products")
      .map((row) => [row.product, { brand: row.brand, cents: Number(row.cents) }] as const);
    const sales = readSales(ctx, params.sales, params.schema);
    return sales
      .setName("sales")
      .filter((row) => row.status === "paid")
      .map((row) => [row.product, Number(row.quantity)] as const)
      .join(products)
      .map(([, [quantity, { brand, cents }]]): [string, Total] => [brand, { orders: 1, cents: quantity * cents }])
      .reduceByKey((a, b) => ({ orders: a.orders + b.orders, cents: a.cents + b.cents }))
      .setName("totals")
      .collect();
  },
});

function readSales(ctx: Context, path: string, hasSchema: boolean): Dataset<Sale> {
  const schema = z.object({ product: z.string(), quantity: z.number(), status: z.string() });
  if (path.endsWith(".parquet")) return hasSchema ? ctx.parquetFile(path, { schema }) : ctx.parquetFile<Sale>(path);
  return hasSchema ? ctx.csvFile(path, { schema }) : (ctx.csvFile(path) as Dataset<unknown> as Dataset<Sale>);
}
