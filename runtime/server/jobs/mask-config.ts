import { Secrets } from "../../engine/secrets.ts";
import type { Json } from "../../model/records.ts";
import type { Config } from "../config/read-config.ts";

/** Masks secrets in every value, numbers too, as a PIN may be one. */
export function maskConfig(config: Config, secrets: string[]): Config {
  if (secrets.length === 0) return config;
  const masks = new Secrets(secrets);
  const mask = (_key: string, value: Json): Json =>
    typeof value === "string" || (typeof value === "number" && secrets.includes(`${value}`))
      ? masks.text(`${value}`)
      : value;
  return JSON.parse(JSON.stringify(config, mask));
}
