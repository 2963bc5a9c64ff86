/**
 * Compiles a function that makes objects with these keys from a `source`. An object literal gives them all one shape,
 * and is several times faster than a loop that sets keys. `valueCode` gives the expression for a key's value, which may
 * use `source` and `context`. Users' text must enter that code only as a JSON string.
 */
export function objectMaker<Source>(
  keys: string[],
  valueCode: (key: string, index: number) => string,
  context?: unknown,
): (source: Source) => unknown {
  // `__proto__` makes an own property only as a computed key.
  const properties = keys.map(
    (key, index) => `${key === "__proto__" ? '["__proto__"]' : JSON.stringify(key)}: ${valueCode(key, index)}`,
  );
  return new Function("context", `return (source) => ({ ${properties.join(", ")} });`)(context);
}
