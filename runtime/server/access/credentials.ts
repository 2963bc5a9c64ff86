import { isSecret } from "../../access/compare-secret.ts";
import { InputError } from "../../model/errors.ts";
import { readSettingFile, type ServerSettings } from "../settings.ts";
import type { PasswordCheck } from "./ldap.ts";

export interface Credentials {
  /** For the WWW-Authenticate header. */
  challenges: string[];
  /** Who an Authorization header proves its sender to be, if anyone. */
  identify(header: string | undefined): Promise<string | undefined>;
}

const SHORTEST_TOKEN = 16;

/** Undefined when the server asks for no password and no token. */
export async function loadCredentials(settings: ServerSettings): Promise<Credentials | undefined> {
  const { usersFile, tokenFile, ldapUrl, ldapUserDn, ldapGroup, ldapCa } = settings;
  const tokens = tokenFile === undefined ? [] : readTokens(tokenFile);
  const checks = usersFile === undefined ? [] : [readUsers(usersFile)];
  if ([ldapUrl, ldapUserDn, ldapGroup[0], ldapCa].some((option) => option !== undefined)) {
    checks.push((await import("./ldap.ts")).ldapCheck(settings));
  }
  const challenges = [
    ...(checks.length > 0 ? ['Basic realm="Rastro", charset="UTF-8"'] : []),
    ...(tokens.length > 0 ? ['Bearer realm="Rastro"'] : []),
  ];
  if (challenges.length === 0) return undefined;
  return {
    challenges,
    async identify(header = "") {
      const [, scheme, proof] = /^(basic|bearer) +(\S+)$/i.exec(header) ?? [];
      if (scheme === undefined) return undefined;
      if (scheme.toLowerCase() === "bearer")
        return tokens.some((token) => isSecret(token, proof)) ? "token" : undefined;
      // An empty password must never reach LDAP, which may take it as an anonymous bind and succeed.
      const [, user, password] = /^([^:]+):(.+)$/s.exec(Buffer.from(proof, "base64").toString()) ?? [];
      if (user === undefined) return undefined;
      for (const check of checks) if (await check(user, password)) return user;
      return undefined;
    },
  };
}

function readTokens(path: string): string[] {
  return entriesOf("--token-file", path).map(({ text, place }) => {
    if (text.trim().length >= SHORTEST_TOKEN && /^[!-~]+$/.test(text.trim())) return text.trim();
    throw new InputError(`${place}: a token is at least ${SHORTEST_TOKEN} ASCII characters, without spaces.`);
  });
}

function readUsers(path: string): PasswordCheck {
  const logins = entriesOf("--users-file", path).map(({ text, place }) => {
    if (/^[^:]+:./.test(text)) return text;
    throw new InputError(`${place}: each line must be name:password.`);
  });
  return (user, password) => logins.some((login) => isSecret(login, `${user}:${password}`));
}

function entriesOf(option: string, path: string): { text: string; place: string }[] {
  const entries = readSettingFile(option, path)
    .split(/\r?\n/)
    .map((text, index) => ({ text, place: `${path}:${index + 1}` }))
    .filter(({ text }) => !/^\s*(#|$)/.test(text));
  if (entries.length === 0) throw new InputError(`The file of ${option}, ${path}, has no entries.`);
  return entries;
}
