import fc from "fast-check";
import { expect, test } from "vitest";
import { EXCERPT_SIDE, Excerpt, lastLines } from "./excerpt.ts";
import { OutputReader } from "./output-reader.ts";

test("lines are the same wherever the bytes are cut", async () => {
  const bytes = Buffer.from("é😀\r\n\nb\rc\r\nlast");
  for (let cut = 0; cut <= bytes.length; cut++) {
    const lines = [];
    const reader = new OutputReader(undefined, (line) => lines.push(line));
    await reader.add(bytes.subarray(0, cut));
    await reader.add(bytes.subarray(cut));
    await reader.end();
    expect(lines).toEqual(["é😀", "", "b", "c", "last"]);
  }
});

test("a line past the limit is refused", async () => {
  const reader = new OutputReader(undefined, () => {});
  await expect(reader.add(Buffer.alloc(64 * 1024 * 1024 + 1, "a"))).rejects.toThrow(/line of more than/);
});

test("an excerpt is bounded and holds only whole lines", () => {
  fc.assert(
    fc.property(fc.array(fc.nat(20_000), { maxLength: 12 }), fc.integer({ min: 500, max: 70_000 }), (lengths, step) => {
      const text = lengths.map((length) => `<${"s".repeat(length)}>\n`).join("");
      const excerpt = new Excerpt();
      for (let at = 0; at < text.length; at += step) excerpt.add(text.slice(at, at + step));
      const kept = excerpt.toString();
      if (text.length <= 2 * EXCERPT_SIDE) expect(kept).toBe(text);
      expect(kept.length).toBeLessThan(2 * EXCERPT_SIDE + 50);
      for (const shown of [kept, lastLines(kept, 4096)]) {
        expect(shown).toMatch(/^((<s*>|\[\d+ characters left out\])\n)*$/);
      }
    }),
    { seed: 3 },
  );
});
