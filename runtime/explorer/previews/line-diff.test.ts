import fc from "fast-check";
import { expect, test } from "vitest";
import { Pace } from "../../model/pace.ts";
import { lineDiff } from "./line-diff.ts";

/** The text comes in small pieces, which end anywhere. */
async function diff(before: string, after: string, piece = 65_536) {
  const [old, now] = [before, after].map((text) => () => {
    const bytes = Buffer.from(text);
    return Array.from({ length: Math.ceil(bytes.length / piece) }, (_, at) =>
      bytes.subarray(at * piece, (at + 1) * piece),
    );
  });
  const found = await lineDiff(old, now, new Pace());
  if (found.kind !== "lines") throw new Error(found.kind);
  return found;
}

const joined = (lines: unknown[]) => lines.map((line) => `${line}\n`).join("");

test("only true changes are shown, from the whole of a large file", async () => {
  const rows = Array.from({ length: 40_000 }, (_, at) => `${at + 1},sample ${at % 7}`);
  const { hunks, removed, added, cut } = await diff(joined(rows), joined(rows.with(-1, "last").toSpliced(3, 5)));
  expect([removed, added, cut]).toEqual([6, 1, false]);
  expect(
    hunks.map(({ oldStart, newStart, lines }) => [oldStart, newStart, lines.map((line) => line[0]).join("")]),
  ).toEqual([
    [1, 1, "   -----   "],
    [39_997, 39_992, "   -+"],
  ]);
  expect(await diff(joined(rows), joined(rows.map((row) => `${row}.`)))).toMatchObject({ added: 40_000, cut: true });
});

test("a change far along a line, or in its end, can be seen", async () => {
  const long = "ACGT".repeat(2000);
  expect((await diff(`${long}A\n`, `${long}N\n`)).hunks[0].lines).toEqual([
    expect.stringMatching(/^-\(from byte 7,941\) ….*TA$/),
    expect.stringMatching(/^\+\(from byte 7,941\) ….*TN$/),
  ]);
  expect((await diff("a\r\nb\n", "a\nb")).hunks[0].lines).toEqual([
    "-a (ends in CR LF)",
    "-b",
    "+a",
    "+b (no line end)",
  ]);
});

test("the hunks turn the first file into the second", async () => {
  const lines = fc.array(fc.constantFrom("a", "b", "é", "", "longer"), { maxLength: 12 });
  const same = fc.nat(9).map((length) => Array.from({ length }, (_, at) => `kept ${at}`));
  const property = fc.asyncProperty(fc.array(fc.tuple(same, lines, lines), { maxLength: 3 }), async (blocks) => {
    const [before, after] = [1, 2].map((side) => blocks.flatMap((block) => [...block[0], ...block[side]]));
    const patched = [...before];
    for (const { oldStart, newStart, lines } of (await diff(joined(before), joined(after), 3)).hunks) {
      const [old, now] = ["+", "-"].map((other) =>
        lines.filter((line) => line[0] !== other).map((line) => line.slice(1)),
      );
      expect(before.slice(oldStart - 1, oldStart - 1 + old.length)).toEqual(old);
      patched.splice(newStart - 1, old.length, ...now);
    }
    expect(patched).toEqual(after);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});
