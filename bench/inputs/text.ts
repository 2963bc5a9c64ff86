import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { cached, writeLines } from "./cached.ts";
import { between, type Random, seeded, zipf } from "./random.ts";

const VOCABULARY = 50_000;
/** Each letter stands about as often as it does in English. */
const LETTERS =
  "eeeeeeeeeeeetttttttttaaaaaaaaooooooooiiiiiiinnnnnnnsssssshhhhhhrrrrrrddddllllcccuuummwwffggyyppbvkjxqz";

/** Lines of 5 to 15 words, 10 on average. */
export function textInput(lines: number): string {
  return cached(`text-${lines}.txt`, (path) => writeLines(path, lines, lineMaker(seeded(1))));
}

/** A folder of different text files of about 2 KB each. */
export function smallFilesInput(files: number): string {
  return cached(`small-${files}`, (folder) => {
    const line = lineMaker(seeded(2));
    mkdirSync(folder);
    for (let at = 0; at < files; at++) writeLines(join(folder, `f${at}.txt`), 34, line);
  });
}

function lineMaker(random: Random): () => string {
  const words = vocabulary(random);
  const rank = zipf(random, words.length);
  return () => {
    let line = words[rank()];
    for (let more = between(random, 4, 14); more > 0; more--) line += ` ${words[rank()]}`;
    return line;
  };
}

/** Common words are short, as in a real language: about 5 letters in running text, and 8 in the vocabulary. */
function vocabulary(random: Random): string[] {
  const words = new Set<string>();
  while (words.size < VOCABULARY) {
    const length = Math.round((2 + 0.6 * Math.log(words.size + 1)) * (0.55 + 0.9 * random()));
    words.add(Array.from({ length }, () => LETTERS[between(random, 0, LETTERS.length - 1)]).join(""));
  }
  return [...words];
}
