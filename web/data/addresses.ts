export type Query = Record<string, string | number | boolean | undefined | null>;

type Page = "run" | "step" | "task" | "element" | "files" | "changes" | "sql" | "why" | "compare" | "methods";

export function pageUrl(page: Page, query: Query = {}): string {
  return `/${page}/${search(query)}`;
}

export function apiUrl(name: string, query: Query = {}): string {
  return `/api/${name}${search(query)}`;
}

export function search(query: Query): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== null && value !== false);
  const text = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  // These are legal in a query, and ids and paths are easier to read with them.
  return text && `?${text.replace(/%(3A|2F|7E|2C)/g, decodeURIComponent)}`;
}
