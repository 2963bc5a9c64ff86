import { createHash, timingSafeEqual } from "node:crypto";

/** The time that it takes says nothing about how much of what was given is right. */
export function isSecret(secret: string, given: string | null | undefined): boolean {
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  return typeof given === "string" && timingSafeEqual(digest(secret), digest(given));
}
