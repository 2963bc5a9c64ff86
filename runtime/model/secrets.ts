/** What counts as a secret, and how one may be spelled. */

const SECRET_NAME =
  /(TOKEN|SECRET|PASSWORD|PASSWD|PASSPHRASE|CREDENTIALS?|_PASS|_PWD|(API|ACCESS|SECRET|PRIVATE|LICEN[CS]E|AUTH)_?KEY)$/i;
/** Settings whose names only end like a secret's: a filter's verdict, an aligner's passes, a language model's marks. */
const SETTING_NAME = /(^|_)((QC|FILTER|ONE|TWO|FIRST|SECOND)_PASS|(BOS|EOS|PAD|UNK|SEP|CLS|MASK|STOP)_TOKEN)$/i;
/** A switch, or the path of the file that holds the secret, as in `GOOGLE_APPLICATION_CREDENTIALS`. */
const SETTING_VALUE = /^(0|1|true|false|yes|no|on|off|none|(~|\.\.?|\/[\w.-]+)(\/[\w.-]+)+|[\w./-]+\.json)?$/i;
/** A shorter text occurs by chance in files that have nothing to do with it. */
export const SHORTEST_FOUND = 6;

const ADDRESS = /\b[a-z][a-z\d+.-]{0,30}:\/\/[^\s"'`<>\\]+/gi;
/** A login with no password is a token, but for SSH. `docker://ubuntu:24.04@sha256:…` has an `@`, and no login. */
const LOGIN = /(?<=^[^/]+:\/\/)(?!(?<=ssh:\/\/)[^:/]+@)[^/]+@(?!sha\d+:)/;
/** Anaconda and Quetz take `/t/TOKEN` anywhere in a channel's path. In `file:///home/t/thomas` it is only a folder. */
const PATH_TOKEN = /\/t\/(?<=^https?:\/\/.+\/t\/)([^/?#]+)/gi;
/** One with only short values, as `?download=1`, holds no key, and the address needs it. */
const QUERY = /\?(?!(?:\w+=\w{1,5}(?:&|(?=#|$)))+(?:#|$))([^#]*)/;

/** The texts to search for, the longest first: each secret as it is, as JSON, CSV and URLs write it, and line by line. */
export function spellingsOf(secrets: readonly string[]): string[] {
  const spellings = secrets.flatMap((secret) => [
    secret,
    secret.trim(),
    JSON.stringify(secret).slice(1, -1),
    secret.replaceAll('"', '""'),
    encodeURIComponent(Buffer.from(secret).toString()),
    ...secret.split(/\r?\n/).filter((line) => line.trim().length >= 8),
  ]);
  return [...new Set(spellings)].filter((each) => each !== "").sort((a, b) => b.length - a.length);
}

/** Whether its name says so, and its value does not say otherwise. */
export function isSecretVariable(name: string, value = ""): boolean {
  // A personal access token is long and plain. Any other `_PAT` is a pattern.
  if (/_PAT$/i.test(name)) return /^[\w.=+/-]{16,}$/.test(value) && !SETTING_VALUE.test(value);
  return SECRET_NAME.test(name) && !SETTING_NAME.test(name) && !SETTING_VALUE.test(value);
}

/** The secrets that nobody marked among a program's options. */
export function secretsOfOptions(options: {
  env?: Record<string, unknown>;
  conda?: string | string[];
  container?: string;
}): string[] {
  const { env, conda = "", container = "" } = options;
  return [...secretsOfVariables(env ?? {}), ...credentialsIn([conda, container].flat().join(" "))];
}

/** The secrets among the inherited variables that some code names, as `process.env.API_KEY` and `$API_KEY` do. */
export function inheritedSecretsIn(readCode: () => string): string[] {
  const candidates = Object.entries(process.env).filter(
    ([name, value]) => secretsOfVariables({ [name]: value }).length > 0,
  );
  const words = new Set(candidates.length > 0 ? readCode().match(/\w+/g) : []);
  return secretsOfVariables(Object.fromEntries(candidates.filter(([name]) => words.has(name))));
}

/** Adds those that a run's list lacks. */
export function addSecrets(known: string[], found: string[]): void {
  for (const secret of found) if (!known.includes(secret)) known.push(secret);
}

/** The secrets among variables that nobody marked: values whose names say so, and the logins in addresses. */
export function secretsOfVariables(variables: Record<string, unknown>): string[] {
  return Object.entries(variables).flatMap(([name, value]) => {
    if (typeof value !== "string") return [];
    if (isSecretVariable(name, value)) return value.length >= SHORTEST_FOUND ? [value] : [];
    return addressesIn(value).flatMap((address) => loginOf(address).filter((login) => login.includes(":")));
  });
}

/** The logins, tokens and signatures in the addresses of channels, packages or images. */
export function credentialsIn(text: string): string[] {
  const found = addressesIn(text).flatMap((address) => [
    ...loginOf(address),
    ...Array.from(address.matchAll(PATH_TOKEN), ([, token]) => token),
    ...(QUERY.exec(address)?.slice(1) ?? []).filter((query) => /(sig|token|key|secret|auth|pass)[\w-]*=/i.test(query)),
  ]);
  // `${TOKEN}` in an environment file only names a variable.
  return found.filter((each) => each.length >= SHORTEST_FOUND && !/\$\{|(^|:)\$[A-Z_]+$|\[secret]/.test(each));
}

/** The text with none of those in its addresses. */
export function withoutCredentials(text: string): string {
  return text.replace(ADDRESS, (address) => address.replace(LOGIN, "").replace(PATH_TOKEN, "").replace(QUERY, ""));
}

export function addressesIn(text: string): string[] {
  return text.match(ADDRESS) ?? [];
}

function loginOf(address: string): string[] {
  return LOGIN.exec(address)?.map((login) => login.slice(0, -1)) ?? [];
}
