/** What counts as a secret, and how one may be spelled. */

const SECRET_NAME =
  /(TOKEN|SECRET|PASSWORD|PASSWD|PASSPHRASE|CREDENTIALS?|_PASS|_PWD|_PAT|(API|ACCESS|SECRET|PRIVATE|LICEN[CS]E|AUTH)_?KEY)$/i;
/** A shorter text, such as "true" or "none", would be found in files that have nothing to do with it. */
const SHORTEST_FOUND = 6;

const ADDRESS = /\b[a-z][a-z\d+.-]{0,30}:\/\/[^\s"'`<>\\]+/gi;
/** A login with no password is a token, but for SSH. `docker://ubuntu:24.04@sha256:…` has an `@`, and no login. */
const LOGIN = /(?<=^[^/]+:\/\/)(?!(?<=ssh:\/\/)[^:/]+@)[^/]+@(?!sha\d+:)/;
/** Anaconda and Quetz take `/t/TOKEN` anywhere in a channel's path. */
const PATH_TOKEN = /(?<!\/)\/t\/([^/?#]+)/g;
const QUERY = /\?([^#]*)/;

/** The texts to search for, the longest first: each secret as it is, as JSON, CSV and URLs write it, and line by line. */
export function spellingsOf(secrets: readonly string[]): string[] {
  const spellings = secrets.flatMap((secret) => [
    secret,
    secret.trim(),
    JSON.stringify(secret).slice(1, -1),
    secret.replaceAll('"', '""'),
    encodeURIComponent(Buffer.from(secret).toString()),
    ...secret.split(/\r?\n/).filter((line) => line.length >= 8),
  ]);
  return [...new Set(spellings)].filter((each) => each !== "").sort((a, b) => b.length - a.length);
}

/** Whether its name says so. `GOOGLE_APPLICATION_CREDENTIALS` and its like hold only the path of a secret. */
export function isSecretVariable(name: string, value = ""): boolean {
  return SECRET_NAME.test(name) && value !== "" && !/^(\/[\w.-]+){2,}$/.test(value);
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
  const candidates = Object.entries(process.env).filter(([name, value]) => isSecretVariable(name, value));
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
