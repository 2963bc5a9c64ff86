import { MASK } from "../../engine/secrets.ts";
import type { Json } from "../../model/records.ts";
import type { Config } from "../config/read-config.ts";

/** Masks secrets in every text, and each number that is one, as a PIN may be. */
export function maskConfig(config: Config, mask: (text: string) => string): Config {
  const masked = (_key: string, value: Json): Json => {
    if (typeof value === "number") return mask(`${value}`) === MASK ? MASK : value;
    return typeof value === "string" ? mask(value) : value;
  };
  return JSON.parse(JSON.stringify(config, masked));
}
