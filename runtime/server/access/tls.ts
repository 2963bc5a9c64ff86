import { X509Certificate } from "node:crypto";
import type { ServerOptions } from "node:https";
import { createSecureContext } from "node:tls";
import { InputError } from "../../model/errors.ts";
import { readSettingFile, type ServerSettings } from "../settings.ts";

/** Null for plain HTTP. */
export function tlsOptions({ tlsCert, tlsKey, tlsClientCa }: ServerSettings): ServerOptions | null {
  if (tlsCert === undefined && tlsKey === undefined && tlsClientCa === undefined) return null;
  if (tlsCert === undefined || tlsKey === undefined) throw new InputError("HTTPS needs both --tls-cert and --tls-key.");
  const cert = readSettingFile("--tls-cert", tlsCert);
  const key = readSettingFile("--tls-key", tlsKey);
  const ca = tlsClientCa === undefined ? undefined : readSettingFile("--tls-client-ca", tlsClientCa);
  try {
    // Node takes an empty `ca` as none, and would then trust every public authority to name clients.
    for (const pem of [cert, ca]) if (pem !== undefined) new X509Certificate(pem);
    createSecureContext({ cert, key: Buffer.from(key), ca });
  } catch (error) {
    const advice = "Give PEM files, and the certificate's own key without a passphrase.";
    throw new InputError(`The TLS files cannot be used (${(error as Error).message}). ${advice}`);
  }
  return { cert, key, ca, requestCert: ca !== undefined, rejectUnauthorized: true };
}
