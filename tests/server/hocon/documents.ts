// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are HOCON's substitutions
import fc from "fast-check";

/** One document a line. A template cannot hold the dollar of a substitution, so @ stands for it. */
export const PICKED = String.raw`
a = 1.10, b = /v@{a}/x
a = @{nope}, a = 42
a { b { c = 1 } }, a = @{a.b}, a { b = 2 }
e = .5, f = 1e, g = -, h = 1.2.3
a = 1E3, b = 1e-2, c = 1e+2, d = -1.0, e = 0x10, f = 2024-01-02, g = 10 ms
a = 1+2
a = 1e+2x, b = 1e+
a = truefalse, b = nullable, c = true1, d = 1true, e = True
a = true, b = null, c = @{a}@{b}, d = @{b} x
1.5 = a, 1.0.2 = b, true = c, null.x = d, -1 = e, 1e3 = f
a b.c d = 1, "e"f."g" "h" = 2
a . b = 1
a."".b = 1
a. = 1
.a = 1
a = "\u00e9\t\/\ud83d\ude00"
a = "\x"
a = "\u12"
a = """""", b = """"""", c = """ # @{x} """ y
a = x//y
a = http://example.org
a = "x"y"z" w
a = 'x', b = (y), c = x;y, d = <z>, e = ~%|
a = $x
a = $ {x}
a = 1, b = @{ a }
a = 1, b = @{? a}
a = 1, b = @{ ?a}
a = 1, b = @{"a"}, c = "@{a}"
a = @{}
a = @{@{b}}
a = @{?x} @{?y}
a = @{?x}@{?y}
a = @{?x} @{?y}, b = [1] @{a}
a = @{?x} 1, b = 1 @{?x}, c = @{?x}1
a = @{?x} [1], b = @{?x} { c = 1 }
a = [1] [2], b = { c = 1 } { d = 2 }
a = [1] " " [2]
a = [1], b = @{a} x
a = x [1]
a = [1] { b = 1 }
a.0 = x, a.1 = y, a = @{a} [z]
a.0 = x, a += y
a = [x], a = @{a} { 0 = y }
a = 1, a += 2
a = null, a += 2
a { b += 1 }, a { b += 2 }
a = [1,,2]
a = [,1]
a = [,]
a = 1,, b = 2
, a = 1
{,}
a = 1 }
a = { b = 1 ]
a == 1
a : : 1
a [1]
a = @{a}
a = @{?a}
a = @{?a}x
a = [@{a}]
a { b = 1 }, a.b = @{a}
a = [{ b = @{nope}, b = 1 }]
a = [{ b.x = 1 } { b = 2, b.y = 3 }]
a = { b += 1, b += 2 } { c = @{a.b} }
n = 1, a = @{n} { b = 1 }
d { x = 1 }, a = { x = 2, y = 3 } @{d}
a = 1, a = { b = @{a} }
a { b = @{a} }
a { b = 1, c = @{?a} }
a = @{?b}, b = @{?a}
a = 1, b = 2, a = @{b}, a = @{a}@{a}
a { x = @{b.y}, y = 1 }, b { x = @{a.y}, y = 2 }
a { x = 1 }, b = @{a}, b.y = 2, a.z = 3
a { x = 1 }, a = @{?none}, a { y = 2 }
a { x = 1 }, n = null, a = @{n}, a { y = 2 }
a = [1], b = @{a.0}
include.a = 1, a include = 2
"include" = 1, includes = 2
`
  .trim()
  .replaceAll("@{", "${")
  .split("\n")
  .concat(
    ...["\u00a0", "\u2007", "\u202f", "\ufeff", "\u2028", "\u001c", "\u0085", "\u200b", "\v", "\r", "\t"].map(
      (space) => [`${space}a${space}=${space}x${space}y${space}`, `a = "${space}"`],
    ),
    ["a\n=\n1", "a\n{ b = 1 }", "a = 1\n, b = 2", "a = [1\n,\n2]", "a # c\n= // d\n1", "a = ${b\n}, b = 1", "a\n+=\n1"],
    [
      'a = """x\r\ny"""',
      "a = [1] # c\n[2]",
      "a = { b = 1 }\n{ c = 2 }",
      "{}\n{}",
      "\n\n{ a = 1 }\n# end",
      "a = 1 b = 2",
    ],
  );

/** What Rastro reads otherwise on purpose, or `undefined` where it refuses. docs/server.md has the reasons. */
export const DIFFERENT: [text: string, value: unknown][] = [
  ["a = 007, b = 1., c = -.5", { a: "007", b: "1.", c: "-.5" }],
  ["a = { b = 1 } x", undefined],
  ["a = [{ b += 1 }]", { a: [{ b: [1] }] }],
  ["a = [1], a = [${a}]", { a: [[1]] }],
  ["include = 1", { include: 1 }],
];

const word = fc.constantFrom("1", "1.10", "-2e3", "true", "null", "x", "y z", '"q"', '""', '"""t"""', "/p");
const list = fc.array(word, { maxLength: 2 }).map((items) => `[${items.join(", ")}]`);
const token = fc.constantFrom(...'ab2-e=:{}[],\n "#/+'.split(""), "${a}", "${?b}", "+=", "\na=", ",b=", ",b{", "true");

export function generated(seed: number, count: number): string[] {
  const kinds = [
    changingTypes(2),
    fc.tuple(substituting("d.", 2), substituting(undefined, 2)).map(([own, defaults]) => `${own}\nd { ${defaults} }`),
    extending(),
    // Lightbend Config drops what stands right after a list or an object.
    fc.string({ unit: token, maxLength: 8 }).map((text) => `a=${text.replace(/[\]}]/g, "$&\n")}`),
  ];
  return kinds.flatMap((kind) => fc.sample(kind, { seed, numRuns: count }));
}

/** Fields that merge with and replace each other. */
function changingTypes(depth: number): fc.Arbitrary<string> {
  const path = fc.constantFrom("a", "b", "a.a", "a.b", '"a".b.a');
  const objects = depth === 0 ? [] : [changingTypes(depth - 1).map((inner) => `{ ${inner} }`)];
  const value = fc.oneof(
    ...[word, list, ...objects, ...objects.map((object) => object.map((text) => `[${text}]`))].map((kind) =>
      joined(kind),
    ),
  );
  return lines(fc.tuple(path, fc.constantFrom(" = ", ":"), value));
}

/** Fields whose values refer to those below `under`. Each key keeps one type, so that most joins are valid. */
function substituting(under: string | undefined, depth: number): fc.Arbitrary<string> {
  const field = (keys: string[], literal: fc.Arbitrary<string>) => {
    const path = fc.constantFrom(...keys.flatMap((key) => [key, key, `o.${key}`]));
    const part = under === undefined ? literal : fc.oneof(literal, referenceTo(path.map((to) => under + to)));
    return fc.tuple(path, fc.constant(" = "), joined(part));
  };
  const objects = depth === 0 ? [] : [substituting(under, depth - 1).map((inner) => `{ ${inner} }`)];
  return lines(fc.oneof(field(["s", "t"], word), field(["l"], list), ...objects.map((object) => field(["o"], object))));
}

/**
 * Fields that extend their own earlier values. They stand apart from the others, since Lightbend Config loses an earlier
 * value that came by a substitution of the object around it.
 */
function extending(): fc.Arbitrary<string> {
  const field = (path: string, literal: fc.Arbitrary<string>) =>
    fc.tuple(fc.constant(`${path} = `), joined(fc.oneof(literal, referenceTo(fc.constant(path)))));
  const append = fc.tuple(fc.constantFrom("l += ", "o.l += "), word);
  return lines(fc.oneof(field("s", word), field("o.s", word), field("l", list), field("o.l", list), append));
}

function referenceTo(path: fc.Arbitrary<string>): fc.Arbitrary<string> {
  return fc.tuple(fc.constantFrom("", "?", "?", "?"), path).map(([mark, to]) => `\${${mark}${to}}`);
}

function joined(part: fc.Arbitrary<string>): fc.Arbitrary<string> {
  const parts = fc.array(part, { minLength: 1, maxLength: 2 });
  return fc.tuple(parts, fc.constantFrom("", " ")).map(([all, space]) => all.join(space));
}

function lines(field: fc.Arbitrary<string[]>): fc.Arbitrary<string> {
  return fc.array(field, { minLength: 1, maxLength: 5 }).map((all) => all.map((parts) => parts.join("")).join("\n"));
}
