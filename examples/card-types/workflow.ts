import { join, parse } from "node:path";
import { defineWorkflow, type Transformer, z } from "rastro";

type Payment = Record<string, string>;

const commonPrefixes = {
  Visa: ["4"],
  Mastercard: ["51", "52", "53", "54", "55"],
  AMEX: ["34", "37"],
  "Diners Club": ["300", "301", "302", "303", "304", "305", "36", "38"],
  Discover: ["6011", "65"],
  JCB: ["2131", "1800", "35"],
  Other: [""],
};

class CardTyper implements Transformer<Payment, Payment, Record<string, string[]>> {
  longestFirst: { prefix: string; type: string }[] = [];

  init(prefixes: Record<string, string[]>) {
    this.longestFirst = Object.entries(prefixes)
      .flatMap(([type, list]) => list.map((prefix) => ({ prefix, type })))
      .sort((a, b) => b.prefix.length - a.prefix.length);
  }

  transform(batch: Payment[]) {
    const results = [];
    const errors = [];
    for (const record of batch) {
      if (!("credit_card" in record)) throw new Error(`There is no credit_card column in ${Object.keys(record)}.`);
      const number = record.credit_card.replace(/[ -]/g, "");
      const type = this.longestFirst.find(({ prefix }) => number.startsWith(prefix))?.type;
      if (number === "") errors.push({ record, message: "The card number is missing" });
      else if (/\D/.test(number)) errors.push({ record, message: "The card number is not all digits" });
      else if (type === undefined) errors.push({ record, message: "No card type has this prefix" });
      else results.push({ ...record, credit_card_type: type });
    }
    return { results, errors };
  }
}

export default defineWorkflow({
  name: "card-types",
  description: "Adds the card's type to each payment, and sets bad records aside",
  params: z.object({
    input: z
      .string()
      .default(join(import.meta.dirname, "data"))
      .describe("CSV files with a credit_card column"),
    output: z.string().default("out").describe("Gets a folder for each input, with typed.csv and errors.csv"),
    prefixes: z.record(z.string(), z.array(z.string())).default(commonPrefixes).describe("The prefixes of each type"),
    batchSize: z.int().positive().default(100).describe("A result is traced to all the records of its batch"),
  }),
  async run(ctx, { input, output, prefixes, batchSize }) {
    const payments = ctx.csvFile(input).setName("payments");
    const { results, errors } = payments.transform(new CardTyper(), { params: prefixes, batchSize });
    const typed = results.setName("typed");
    const rejected = errors.map(({ record, message }) => ({ ...record, error: message })).setName("rejected");

    // Under --watch each file is a run of its own, so each needs its own folder.
    const folder = join(output, parse(input).base.replaceAll("*", "all"));
    await typed.saveAsCsv(join(folder, "typed.csv"));
    await rejected.saveAsCsv(join(folder, "errors.csv"));
    return {
      types: await typed.map((payment) => payment.credit_card_type).countByValue(),
      errors: await rejected.count(),
    };
  },
});
