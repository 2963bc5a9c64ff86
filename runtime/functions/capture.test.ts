import { createHash, randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { Socket } from "node:net";
import * as path from "node:path";
import { deserialize, serialize } from "node:v8";
import { Command, Option } from "commander";
import fc from "fast-check";
import { escapePath } from "tinyglobby";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { keyOfClass, prototypeOf } from "../codec/classes.ts";
import { InputError } from "../model/errors.ts";
import { callSite } from "./call-site.ts";
import { capture as captureNow } from "./capture.ts";
import { restore } from "./restore.ts";
import { mapStack } from "./stack.ts";
import { whenLoaded } from "./still-loading.ts";
import { unseenInText } from "./unseen.ts";

const noTokens = { tokenFor: () => undefined };
const noValues = { valueFor: () => undefined };
const capture = (value, hooks) => whenLoaded(() => captureNow(value, hooks));
const take = (value) => capture(value, noTokens);

async function travel(value) {
  const { shipment, pinned } = await take(value);
  expect(pinned).toBeUndefined();
  return restore(deserialize(serialize(shipment)), noValues);
}

describe("what travels", () => {
  it("carries helpers that call each other, and only the variables in use", async () => {
    const [step, unused] = [1, new Socket()];
    const even = (n) => n === 0 || odd(n - step);
    const odd = (n) => n !== 0 && even(n - step);
    expect((() => unused)().destroyed).toBe(false);
    expect([7, 10].map(await travel(even))).toEqual([false, true]);
    expect((await take(even)).captured).toMatchObject([{ name: "step", preview: "1" }]);
  });

  it("gives back any data equal, with an equal digest", async () => {
    const kinds = { withBigInt: true, withDate: true, withMap: true, withSet: true, withTypedArray: true };
    const property = fc.asyncProperty(fc.anything({ ...kinds, withNullPrototype: true }), async (data) => {
      const copy = (await travel(() => data))();
      expect(copy).toEqual(data);
      expect((await take(copy)).capturedDigest).toBe((await take(data)).capturedDigest);
    });
    await fc.assert(property, { seed: 1, numRuns: 100 });
  });

  it("keeps cycles, shared references and long chains, and copies them for each task", async () => {
    const ring = { bytes: Buffer.from("ab"), pattern: /a+/gi, url: new URL("file:///a") };
    ring.self = ring;
    let chain = null;
    for (let n = 0; n < 30_000; n++) chain = { next: chain };
    const { shipment } = await take({ a: () => ring, b: () => [ring, chain] });
    const [one, two] = [await restore(shipment, noValues), await restore(shipment, noValues)];
    expect(one.a().self).toBe(one.b()[0]);
    expect(one.a()).not.toBe(two.a());
    expect(one.a()).toEqual(ring);
  });

  it("carries methods, getters, generators, bound functions and built-ins", async () => {
    const key = "computed";
    const copy = await travel({
      base: 2,
      get twice() {
        return this.base * 2;
      },
      async *[key]() {
        yield this.twice;
      },
      bound: function (a, b) {
        return this.n + a + b;
      }.bind({ n: 1 }, 2),
      builtIns: [Boolean, Number, Math.abs, JSON.parse, String.prototype.trim, path.join],
    });
    expect(await copy.computed().next()).toEqual({ value: 4, done: false });
    expect(copy.bound(3)).toBe(6);
    expect(copy.builtIns).toEqual([Boolean, Number, Math.abs, JSON.parse, String.prototype.trim, path.join]);
  });

  it("carries classes with parents, statics and instances, and makes each once in a thread", async () => {
    const unit = { size: 3 };
    const describeShape = (shape) => (shape instanceof Square ? "square" : "shape");
    class Shape {
      static sides = unit.size + 1;
      kind() {
        return describeShape(this);
      }
    }
    class Square extends Shape {
      static ONE = new Square(1);
      constructor(side) {
        super();
        this.side = side;
      }
      get perimeter() {
        return this.side * Square.sides;
      }
    }
    const big = new Square(5);
    const one = Square.ONE;
    const first = await travel({ make: (n) => new Square(n), big, one });
    const second = await travel({ test: (x) => x instanceof Shape, isOne: () => one === Square.ONE });
    expect([first.make(2).perimeter, first.big.perimeter, first.big.kind()]).toEqual([8, 20, "square"]);
    expect([second.test(first.big), second.isOne()]).toEqual([true, true]);
    const copied = Object.getPrototypeOf(first.big);
    expect(keyOfClass(Square)).toBe(keyOfClass(copied.constructor));
    expect(prototypeOf(keyOfClass(copied.constructor))).toBe(copied);
    expect((await take(() => big)).classes.size).toBe(2);
    expect((await take(() => unit)).classes.size).toBe(0);
  });

  it("carries a constructor function with its prototype", async () => {
    function Point(x) {
      this.x = x;
    }
    Point.prototype.double = function () {
      return this.x * 2;
    };
    const point = new Point(4);
    expect((await travel(() => [point.double(), point instanceof Point]))()).toEqual([8, true]);
  });

  it("carries text codecs and Node's global functions", async () => {
    const [encoder, decoder, clone] = [new TextEncoder(), new TextDecoder("latin1"), structuredClone];
    expect((await travel((x) => clone(decoder.decode(encoder.encode(x)))))("é")).toBe("Ã©");
    expect(await travel(btoa)).toBe(btoa);
  });

  it("registers the class of a package's instance", async () => {
    const option = new Option("--top");
    expect((await take(() => option)).classes.has(Option)).toBe(true);
    expect((await travel(() => option))()).toBeInstanceOf(Option);
  });

  it("imports packages and Node's modules again", async () => {
    const fn = (x) => [
      escapePath(x),
      path.basename(x),
      createHash("md5").update(x).digest("hex"),
      new Command(x).name(),
    ];
    expect((await travel(fn))("a/*")).toEqual(fn("a/*"));
    expect(await travel(escapePath)).toBe(escapePath);
    expect((await take(fn)).unseen).toBeUndefined();
  });

  it("rebuilds zod schemas, whose digests do not change by use", async () => {
    const limit = 10;
    const schema = z.object({
      n: z.coerce
        .number()
        .int()
        .refine((n) => n < limit, "too big"),
      name: z
        .string()
        .trim()
        .min(2)
        .transform((text) => text.toUpperCase()),
      tags: z.array(z.enum(["a", "b"])).default(["a"]),
      mail: z.email().optional(),
      day: z.iso.date().catch("2000-01-01"),
      flag: z.stringbool().optional(),
      kind: z.discriminatedUnion("k", [z.object({ k: z.literal(1) }), z.object({ k: z.literal(2) })]).optional(),
      odd: z
        .number()
        .superRefine((n, context) => n % 2 || context.addIssue("even"))
        .optional(),
      later: z.lazy(() => schema).optional(),
      get child() {
        return schema.optional();
      },
    });
    const before = await take({ schema });
    const copy = (await travel({ schema })).schema;
    const good = { n: "3", name: " ab ", flag: "yes", kind: { k: 2 }, odd: 1 };
    const bad = { n: "30", name: "a", mail: "x", odd: 2, kind: { k: 3 } };
    for (const input of [good, bad, { ...good, child: good, later: good }, { ...good, child: bad }]) {
      const [actual, expected] = [copy.safeParse(input), schema.safeParse(input)];
      expect([actual.data, actual.error?.issues]).toEqual([expected.data, expected.error?.issues]);
    }
    const after = await take({ schema });
    expect([after.codeDigest, after.capturedDigest]).toEqual([before.codeDigest, before.capturedDigest]);
    expect(after.unseen).toBeUndefined();
    expect((await travel((x) => schema.parse(x).name + z.string().parse("c")))(good)).toBe("ABc");
  });

  it("sends the caller's objects as tokens, and lets them change", async () => {
    const total = new Set();
    const hooks = { tokenFor: (value) => (value === total ? { data: 7, digest: "t", preview: "sum" } : undefined) };
    const { shipment, captured } = await capture((x) => total.add(x), hooks);
    const fn = await restore(shipment, { valueFor: async (data) => ({ add: (x) => x + data }) });
    expect(fn(1)).toBe(8);
    expect(captured).toMatchObject([{ name: "total", preview: "sum" }]);
  });

  it("gives a class that the thread already has the tokens of the new task", async () => {
    const total = {};
    class Adder {
      target = total;
    }
    const hooks = { tokenFor: (value) => (value === total ? { data: 0, digest: "t" } : undefined) };
    const { shipment } = await capture(Adder, hooks);
    const First = await restore(shipment, { valueFor: () => "first" });
    const Second = await restore(shipment, { valueFor: () => "second" });
    expect([Second === First, new Second().target]).toEqual([true, "second"]);
  });

  it("survives a variable that has no value yet", async () => {
    const fn = (x) => x || late;
    expect((await travel(fn))(1)).toBe(1);
    const late = 2;
    expect((await travel(fn))(0)).toBe(2);
  });

  it("carries a global that the script has set", async () => {
    globalThis.labOffset = 4;
    const fn = () => labOffset + globalThis.labOffset;
    const [copy, { unseen }] = [await travel(fn), await take(fn)];
    delete globalThis.labOffset;
    expect([copy(), unseen]).toEqual([8, "the global labOffset"]);
  });
});

describe("what does not travel", () => {
  it("refuses an assignment to a captured variable", async () => {
    let n = 0;
    for (const fn of [() => n++, (x) => (n += x), (x) => ([n] = x), (x) => ({ n } = x)]) {
      await expect(take(fn)).rejects.toThrow(InputError);
      await expect(take(fn)).rejects.toThrow(/"n".*ctx\.accumulator/);
    }
  });

  class Secret {
    #value = 1;
    read() {
      return this.#value;
    }
  }
  it.each([new Socket(), new WeakMap(), Promise.resolve(), new Secret(), createHash("md5"), [1].values()])(
    "pins what holds hidden state, and never reuses its work (%#)",
    async (handle) => {
      const result = await take(() => handle);
      expect(result).toMatchObject({ pinned: { variable: "handle" }, unseen: "handle", code: "() => handle" });
      expect(result.shipment).toBeUndefined();
    },
  );

  it("pins an arrow that uses the surrounding this", async () => {
    const owner = {
      make() {
        return () => this.n;
      },
    };
    expect((await take(owner.make())).pinned.variable).toBe("this");
  });

  it("pins a function that changes a captured object", async () => {
    const box = { list: [], seen: new Set(), n: 0, groups: new Map([[1, []]]) };
    const counter = {
      n: 0,
      bump() {
        this.n++;
      },
    };
    const append = (x, list) => list.push(x);
    const changes = [
      (x) => append(x, box.list),
      (x) => {
        const group = box.groups.get(x);
        group.push(x);
      },
      (x) => box.list.push(x),
      (x) => box.seen.add(x),
      () => box.n++,
      (x) => delete box[x],
      (x) => box.groups.get(x).push(x),
      (x) => Object.assign(box, x),
      (x) => {
        for (const [, group] of box.groups) group.push(x);
      },
      () => {
        for (const row of Object.values(box.list)) row.n++;
      },
      (x) => box.groups.forEach((group) => void group.push(x)),
      (x) => box.list.find((row) => row.id === x).n++,
    ];
    for (const fn of changes) expect((await take(fn)).pinned?.variable, String(fn)).toBe("box");
    expect((await take(() => counter.bump())).pinned.variable).toBe("counter");
  });

  it("does not take a harmless method for a change", async () => {
    const vector = { add: (x) => x + 1 };
    const list = [2, 1];
    const doubled = await travel(() => [vector].map((each) => list.map((n) => each.add(n))));
    expect(doubled()).toEqual([[3, 2]]);
    expect((await travel(() => [vector.add(1), list.slice().sort()]))()).toEqual([2, [1, 2]]);
  });
});

describe("digests", () => {
  const digests = async (value) => {
    const { codeDigest, capturedDigest } = await take(value);
    return { codeDigest, capturedDigest };
  };

  it("ignore a member that is not used, and see one that is", async () => {
    const step = (params) => (x) => x > params.limits.top;
    const base = await take(step({ limits: { top: 1, low: 0 }, other: new WeakMap() }));
    expect(base.captured).toMatchObject([{ name: "params.limits.top", preview: "1" }]);
    expect(base).toMatchObject(await digests(step({ limits: { top: 1, low: 5 } })));
    const changed = await digests(step({ limits: { top: 2 } }));
    expect(changed.codeDigest).toBe(base.codeDigest);
    expect(changed.capturedDigest).not.toBe(base.capturedDigest);
  });

  it("keep the whole object for a method that needs it", async () => {
    const scale = {
      factor: 3,
      apply(x) {
        return x * this.factor;
      },
    };
    expect((await travel((x) => scale.apply(x)))(2)).toBe(6);
  });

  it("differ for values and functions that differ", async () => {
    const [a, b] = [(x) => x + 1, (x) => x - 1];
    const data = [0, -0, "0", 0n, null, undefined, [], {}, [[]], ["a,b"], ["a", "b"], "\ud800", "\ud801", new Set()];
    const code = [a, b, [a, b], [b, a], [a, b, a], [a, b, b], Math.abs, Math.sign, (x) => Number(x), (x) => String(x)];
    const more = [
      (x) => ({ x }),
      (y) => ({ y }),
      (x) => x.start,
      (x) => x.end,
      () => /a/,
      () => /b/,
      () => null,
      () => 1n,
    ];
    const all = await Promise.all(
      [...data, ...code, ...more].map(async (value) => JSON.stringify(await digests(value))),
    );
    expect(new Set(all).size).toBe(all.length);
  });

  it("ignore the names of variables", async () => {
    expect(await digests((a) => ({ a }))).toEqual(await digests((b) => ({ a: b })));
  });

  it.each([
    [() => Math.random(), "Math.random"],
    [() => Date.now(), "Date.now"],
    [() => new Date(), "new Date()"],
    [() => process.env.HOME, "process.env"],
    [(x) => readFileSync(x), "node:fs"],
    [() => randomUUID(), "crypto.randomUUID"],
    [(x) => fetch(x), "fetch"],
    [Math.random, "Math.random"],
    [(x) => new Date(x).getTime() + Math.abs(x), undefined],
    [(x) => x instanceof Date && Date.UTC(x.getUTCFullYear()), undefined],
    [(x) => Date(x), "new Date()"],
    [(x) => new Date(...x), "new Date()"],
    [() => Reflect.construct(Date, []), "Date.now"],
    [(x) => Date[x](), "Date.now"],
    [(x) => x.constructor.now(), "Date.now"],
    [() => new Intl.DateTimeFormat("en").format(), "format() of the present"],
    [[{ clock: Date }], "Date.now"],
    [[{ dice: Math }], "Math.random"],
    [
      () => {
        const { now } = Date;
        return now();
      },
      "Date.now",
    ],
    [
      () => {
        const Clock = globalThis.Date;
        return new Clock();
      },
      "Date.now",
    ],
    [
      (x) => {
        const { floor, abs } = Math;
        return floor(abs(x));
      },
      undefined,
    ],
  ])("say what they cannot see (%#)", async (fn, unseen) => {
    expect((await take(fn)).unseen).toBe(unseen);
  });

  it("see an alias in a module that is imported again, and take no type for one", () => {
    const aliases = ["const { now } = Date;", "let M = Math\n", "const { abs, random: r } = Math", 'Math["random"]'];
    const others = ["const { abs } = Math;", "type Day = Date;", "days: Date[]", "const t = Date.UTC(1)", "x === Date"];
    expect([...aliases, ...others].filter(unseenInText)).toEqual(aliases);
  });

  it("cover the time zone and the locale only where they can matter", async () => {
    const day = new Date(0);
    const local = [(x) => new Date(x), (x) => x.getHours(), () => `${day}`, z.coerce.date(), (x) => escapePath(x)];
    const others = [(x) => x + 1, z.object({ n: z.number() }), (a, b) => a.localeCompare(b)];
    const inZone = async (zone) => {
      vi.stubEnv("TZ", zone);
      return Promise.all([...local, ...others].map(async (value) => (await take(value)).capturedDigest));
    };
    onTestFinished(() => void vi.unstubAllEnvs());
    const [here, there] = [await inZone("UTC"), await inZone("Asia/Tokyo")];
    expect(here.map((digest, at) => digest !== there[at])).toEqual([...local.map(() => true), false, false, false]);
    expect((await take(others[2])).regional).toEqual({ locale: new Intl.Collator().resolvedOptions().locale });
  });
});

describe("places", () => {
  it("points a restored function's stack, and the call site, at this file", async () => {
    const site = callSite();
    const fail = (x: number): number => {
      throw new Error(`bad ${x}`);
    };
    const lines = readFileSync(site.path, "utf8").split("\n");
    expect(lines[site.line - 1]).toContain("const site = callSite()");
    const error = await Promise.resolve(1)
      .then(await travel(fail))
      .catch((thrown) => thrown);
    expect(mapStack(error.stack).split("\n")[1]).toContain(`${site.path}:${site.line + 2}:`);
    expect((await take({ fail })).code).toMatch(/^\(x: number\): number => \{\n.*\n {4}\}$/);
  });
});
