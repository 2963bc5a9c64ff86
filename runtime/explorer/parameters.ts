/** The parts of a query string that several questions and downloads share. */
import { z } from "zod";
import { OPERATORS } from "./answers/conditions.ts";

export const text = z.string({ error: "The address lacks this part, or has it twice." });
export const flag = z.stringbool().default(false);

export const paging = {
  offset: z.coerce.number().int().min(0).default(0),
  limit: z.coerce.number().int().min(1).max(500).default(50),
};

export const taskChoice = { run: text, step: text, id: text };

export const logChoice = { ...taskChoice, stream: z.enum(["stdout", "stderr"]) };

export const filePlace = { run: text, at: text.optional(), path: text.default("") };

const conditions = z.array(z.object({ field: text.nullable(), op: z.enum(OPERATORS), value: text }), {
  error: "The filter is not a JSON list of conditions.",
});

export const where = text.default("[]").transform(jsonOrText).pipe(conditions);

export const stepChoice = {
  run: text,
  step: text,
  set: text.optional(),
  where,
  all: flag,
};

function jsonOrText(given: string): unknown {
  try {
    return JSON.parse(given);
  } catch {
    return given;
  }
}
