import { expect, test } from "vitest";
import { errorFrom, partsOfError } from "./error-parts.ts";

test("an error keeps its class on its way through a thread that lacks the class", () => {
  const parts = { ...partsOfError(new RangeError("low")), classes: ["TooLow#0", "RangeError", "Error"] };
  const error = errorFrom(parts);
  expect(error).toBeInstanceOf(RangeError);
  expect(partsOfError(error)).toEqual(parts);
});
