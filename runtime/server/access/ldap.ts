import { BusyError, Client, NoSuchAttributeError, NoSuchObjectError, ResultCodeError, UnavailableError } from "ldapts";
import { InputError } from "../../model/errors.ts";
import { Refusal } from "../refusal.ts";
import { readSettingFile, type ServerSettings } from "../settings.ts";

export type PasswordCheck = (user: string, password: string) => boolean | Promise<boolean>;

const TIMEOUT_MS = 10_000;

/** Binds as the user. With groups, the user must also be a `member` of one. */
export function ldapCheck({ ldapUrl: url, ldapUserDn, ldapGroup, ldapCa }: ServerSettings): PasswordCheck {
  if (url === undefined || !/^ldaps?:\/\/./.test(url) || !URL.canParse(url)) {
    throw new InputError("LDAP needs --ldap-url, such as ldaps://ldap.example.org.");
  }
  if (!ldapUserDn?.includes("{user}")) {
    throw new InputError("LDAP needs --ldap-user-dn, such as uid={user},ou=people,dc=example,dc=org.");
  }
  if (ldapCa !== undefined && !url.startsWith("ldaps:")) throw new InputError("--ldap-ca needs an ldaps:// address.");
  const tlsOptions = ldapCa === undefined ? undefined : { ca: readSettingFile("--ldap-ca", ldapCa) };

  return async (user, password) => {
    const dn = ldapUserDn.replaceAll("{user}", escapeValue(user));
    const client = new Client({ url, tlsOptions, timeout: TIMEOUT_MS, connectTimeout: TIMEOUT_MS });
    try {
      await client.bind(dn, password);
      for (const group of ldapGroup) if (await isMember(client, group, dn)) return true;
      return ldapGroup.length === 0;
    } catch (error) {
      const isDown =
        !(error instanceof ResultCodeError) || error instanceof BusyError || error instanceof UnavailableError;
      if (!isDown) return false;
      process.stderr.write(`The directory at ${url} does not answer: ${(error as Error).message}\n`);
      throw new Refusal(503, "The password cannot be checked, as the LDAP directory does not answer. Try again later.");
    } finally {
      await client.unbind().catch(() => {});
    }
  };
}

function isMember(client: Client, group: string, dn: string): Promise<boolean> {
  return client.compare(group, "member", dn).catch((error) => {
    if (error instanceof NoSuchObjectError || error instanceof NoSuchAttributeError) return false;
    throw error;
  });
}

/** RFC 4514 lets any byte be written in hex, so a name can never add to the DN. */
function escapeValue(value: string): string {
  return value.replace(/[^\w.@-]+/gu, (text) => Buffer.from(text).toString("hex").replace(/../g, "\\$&"));
}
