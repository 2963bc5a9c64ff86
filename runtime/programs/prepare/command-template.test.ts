import fc from "fast-check";
import { expect, test } from "vitest";
import { InputError } from "../../model/errors.ts";
import { compileTemplate } from "./command-template.ts";

const fill = async (text, values = {}) => (await compileTemplate(text)).fill(values, 'the group "g"');

test.each([0, false, "", "a&b<c", "{{x}}", 'a b; $(touch x) "q"', "two\nlines", " ", 12n])(
  "the value %s is exactly one argument",
  async (value) => {
    expect(await fill("run.sh {{v}} --as={{ v }} end", { v: value })).toEqual([
      "run.sh",
      `${value}`,
      `--as=${value}`,
      "end",
    ]);
  },
);

test.each([
  [`a  "b c" 'd e'f "" \n g\\ h`, ["a", "b c", "d ef", "", "g h"]],
  [`a "it's {{n}} m" '{{n}} "q"'`, ["a", "it's 4 m", '4 "q"']],
  [String.raw`a 'x\' "y\"z" \d+\t it\'s`, ["a", "x\\", 'y"z', String.raw`\d+\t`, "it's"]],
  ["a '$" + "{#name}' {{n}} {#} > b", ["a", "$" + "{#name}", "4", "{#}", ">", "b"]],
  [`a '{"n":{{n}}}'`, ["a", '{"n":4}']],
  [`a {{ s | upper }} {{ n * 2 }} {{ list|join(" ") }} {{ o.k }}`, ["a", "X Y", "8", "p q r", "v"]],
  [`a {{ gone|default("b c") }} {{ gone ?? 0 }} {{ n ?? 1 }}`, ["a", "b c", "0", "4"]],
  ["a {% if n > 9 %}--big{% endif %} {% if n %}-n {{n}}{% endif %}", ["a", "-n", "4"]],
  ["a {% if gone is defined %}{{gone}}{% endif %} {% if s is defined %}{{s}}{% endif %}", ["a", "x y"]],
  ["a {% for f in list %}-i {{f}} {% endfor %}z", ["a", "-i", "p q", "-i", "r", "z"]],
])("the template %j gives its words", async (text, words) => {
  expect(await fill(text, { n: 4, s: "x y", list: ["p q", "r"], o: { k: "v" } })).toEqual(words);
});

test.each([
  "{{gone}}",
  "{{ gone|upper }}",
  "{{ n ~ gone }}",
  "{{ o.gone }}",
  "{{ n.gone }}",
  "{% if gone %}x{% endif %}",
  "{{ gone|default(1) }} {{ gone }}",
])("a missing value in %s is an error that names it and the group", async (tag) => {
  const filling = fill(`a ${tag}`, { n: 1, o: { k: 1 } });
  await expect(filling).rejects.toThrow(InputError);
  await expect(filling).rejects.toThrow(/for the group "g": .*gone.* has: n, o\./);
});

test.each([null, undefined, { a: 1 }, [1, 2]])("the value %j is refused, not printed", async (v) => {
  await expect(fill("a {{v}}", { v })).rejects.toThrow(InputError);
});

test.each(["", "  ", "a 'b", "a {{b", "a {% if b %}", "a {{ }}", "a {% nonsense %}"])(
  "the template %j is refused",
  async (text) => {
    await expect(fill(text, { b: 1 })).rejects.toThrow(InputError);
  },
);

test("the program is known early only when no value enters its name", async () => {
  expect((await compileTemplate(' "my run.sh" {{a}}')).program).toBe("my run.sh");
  expect((await compileTemplate("run-{{a}}.sh")).program).toBeUndefined();
});

const syntax = fc.constantFrom(..." \t\n\"'\\{}%#|$ab", "{{", "}}", "{%", "%}", "{{a}}", "é", "😀");

test("no value changes how a template is split", async () => {
  const template = await compileTemplate('x {{a}} "<{{b}} >" {{a}}{{b}}');
  const value = fc.oneof(fc.string({ unit: syntax }), fc.string({ unit: "grapheme" }));
  fc.assert(
    fc.property(value, value, (a, b) => {
      expect(template.fill({ a, b }, "g")).toEqual(["x", a, `<${b} >`, a + b]);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("any template gives clean words or an InputError", async () => {
  await fc.assert(
    fc.asyncProperty(fc.string({ unit: syntax }), async (text) => {
      const words = await fill(text, { a: "1" }).catch((error) => error);
      expect(words instanceof InputError || !words.join("").includes("\0")).toBe(true);
    }),
    { seed: 2, numRuns: 1000 },
  );
});

test("a tag that would give a made-up text is an error", async () => {
  const values = { none: null, name: "a", map: new Map(), rows: [{}, {}] };
  await expect(fill("run.sh {{ none ~ '.bam' }}", values)).rejects.toThrow("none has no value");
  await expect(fill("run.sh {{ name * 2 }}", values)).rejects.toThrow("is not a number");
  await expect(fill("run.sh {{map}}", values)).rejects.toThrow("is not text");
  await expect(fill("run.sh {{ rows|join(',') }}", values)).rejects.toThrow("is not text");
  const chosen = "run.sh {{ name ~ none|default('b') }} {{ none ? none ~ 'b' : 'c' }} {{ 'none ~' ~ name }}";
  expect(await fill(chosen, values)).toEqual(["run.sh", "ab", "c", "none ~a"]);
});
