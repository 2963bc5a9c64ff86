// usage: node wordcount.mjs FILE [HOW_MANY]
import { createReadStream } from "node:fs";

const [path, top = "10"] = process.argv.slice(2);
const counts = new Map();
let rest = "";
for await (const text of createReadStream(path, { encoding: "utf8", highWaterMark: 2 ** 20 })) {
  const lines = (rest + text).split("\n");
  rest = lines.pop();
  for (const line of lines) count(line);
}
count(rest);
console.log(JSON.stringify({ result: [...counts].sort((a, b) => b[1] - a[1]).slice(0, Number(top)) }));

function count(line) {
  for (const word of line.split(/\s+/)) if (word) counts.set(word, (counts.get(word) ?? 0) + 1);
}
