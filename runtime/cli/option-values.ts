import { InvalidArgumentError } from "commander";
import { InputError } from "../model/errors.ts";
import { bytesOf } from "../programs/resources.ts";

/** How much people are shown unless they ask for more. JSON and CSV have no limit of their own. */
export const SHOWN = { elements: 50, rows: 200, sources: 10, matches: 5 };

/** Collects an option that may be given several times. */
export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

export function wholeNumberFrom(least: number, most = Infinity): (text: string) => number {
  return (text) => {
    if (/^\d{1,15}$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    const range = most === Infinity ? `, ${least} or more` : ` from ${least} to ${most}`;
    throw new InvalidArgumentError(`Give a whole number${range}.`);
  };
}

export function size(text: string): string {
  if (bytesOf(text) !== undefined) return text;
  throw new InvalidArgumentError("Give a size with its unit, such as 500M or 64G.");
}

export function seconds(text: string): number {
  if (/^\d*\.?\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a number of seconds, such as 0.5 or 30.");
}

/** Splits each `name=value` at its first `=`. The message does not quote the text, which may be a secret. */
export function namedValues(option: string, texts: string[] = []): [name: string, value: string][] {
  return texts.map((text, at) => {
    const split = text.indexOf("=");
    if (split > 0) return [text.slice(0, split), text.slice(split + 1)];
    const which = texts.length > 1 ? `${option} number ${at + 1}` : option;
    throw new InputError(`${which} needs a name and a value. Write it as ${option} name=value.`);
  });
}

export function webAddress(text: string): string {
  if (/^https?:\/\//.test(text) && URL.canParse(text)) return text;
  throw new InvalidArgumentError("Give an address that starts with http:// or https://.");
}
