import type { UnstoredCode } from "./records.ts";

export function describeUnstored(cause: UnstoredCode | undefined): string {
  switch (cause?.kind) {
    case "pinned":
      return `it uses "${cause.variable}" on the script's own thread`;
    case "secret":
      return "it holds a secret";
    case undefined:
      return "it holds a secret, or a value that cannot leave the script's own thread";
  }
}
