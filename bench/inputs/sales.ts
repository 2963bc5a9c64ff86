import { cached, writeLines } from "./cached.ts";
import { between, seeded, zipf } from "./random.ts";

const PRODUCTS = 10_000;
const BRANDS = 3000;
const REGIONS = ["north", "south", "east", "west", "centre"];

/** Sales follow Zipf's law over the products. One in five is not paid, and is filtered out. */
export function salesInput(rows: number): { sales: string; products: string } {
  const products = cached("products.csv", (path) => {
    const random = seeded(3);
    writeLines(path, PRODUCTS + 1, (at) =>
      at === 0
        ? "product,name,brand,cents"
        : `P${at},Product ${at},brand-${between(random, 1, BRANDS)},${between(random, 99, 19_999)}`,
    );
  });
  const sales = cached(`sales-${rows}.csv`, (path) => {
    const random = seeded(4);
    const rank = zipf(random, PRODUCTS);
    const days = Array.from({ length: 365 }, (_, at) => new Date(Date.UTC(2025, 0, at + 1)).toISOString().slice(0, 10));
    writeLines(path, rows + 1, (at) => {
      if (at === 0) return "order,date,customer,region,product,quantity,status";
      const [day, region] = [days[between(random, 0, 364)], REGIONS[between(random, 0, 4)]];
      const status = random() < 0.8 ? "paid" : random() < 0.5 ? "returned" : "cancelled";
      return `${at},${day},C${between(random, 1, 200_000)},${region},P${rank() + 1},${between(random, 1, 9)},${status}`;
    });
  });
  return { sales, products };
}
