import { defineWorkflow, z } from "rastro";

export interface Total {
  orders: number;
  cents: number;
}

export default defineWorkflow({
  name: "sales",
  params: z.object({ sales: z.string(), products: z.string() }),
  async run(ctx, params) {
    const products = ctx
      .csvFile(params.products)
      .setName("products")
      .map((row) => [row.product, { brand: row.brand, cents: Number(row.cents) }] as const);
    const sales = params.sales.endsWith(".parquet")
      ? ctx.parquetFile<Record<string, string>>(params.sales)
      : ctx.csvFile(params.sales);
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
