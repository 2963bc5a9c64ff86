import type { RegionalSettings } from "../model/records.ts";
import type { ShippedNode } from "./shipment.ts";

/** Making a date counts too: its text, as in `${day}`, is in local time and in the local language. */
const LOCAL_TIME =
  /\b(Date|Intl|Temporal|[gs]et(FullYear|Year|Month|Date|Day|Hours|Minutes|Seconds)|getTimezoneOffset|to(Locale)?(Date|Time)String|toLocaleString)\b/;
const LOCAL_LANGUAGE = /\b(localeCompare|toLocale(Upper|Lower)Case)\b/;

/** Today's time zone and locale, as far as the functions and values of a capture can depend on them. */
export function settingsUsedBy(nodes: ShippedNode[]): RegionalSettings | undefined {
  if (nodes.some(mayUseLocalTime)) return regionalSettings();
  const compares = nodes.some((node) => LOCAL_LANGUAGE.test(codeOf(node)));
  return compares ? { locale: regionalSettings().locale } : undefined;
}

let known: { zoneVariable: string | undefined; settings: RegionalSettings } | undefined;

/** A script may set `process.env.TZ` while it runs. The locale is fixed when Node starts. */
export function regionalSettings(): RegionalSettings {
  const zoneVariable = process.env.TZ;
  if (known === undefined || known.zoneVariable !== zoneVariable) {
    const { timeZone, locale } = new Intl.DateTimeFormat().resolvedOptions();
    // A zone such as JST-9 has no name of its own.
    const named = timeZone !== undefined && timeZone !== "Etc/Unknown";
    known = { zoneVariable, settings: { timeZone: named ? timeZone : `TZ=${zoneVariable ?? ""}`, locale } };
  }
  return known.settings;
}

function mayUseLocalTime(node: ShippedNode): boolean {
  if (node.kind === "object") return node.base === "Date";
  if (node.kind === "import" && node.specifier.startsWith("zod")) return node.path.some((name) => /date$/i.test(name));
  // The code of a package, or of a module that is imported again, is not read.
  if (node.kind === "import" && (node.from !== "" || node.how === "local")) return true;
  return LOCAL_TIME.test(codeOf(node));
}

function codeOf(node: ShippedNode): string {
  if (node.kind === "import") return node.path.join(".");
  return node.kind === "function" ? node.source : "";
}
