/** What a person sees where the app cannot load: before they sign in, and when the address itself is refused. */
import type { FastifyReply, FastifyRequest } from "fastify";
import { escapeHtml } from "../access/escape-html.ts";

const POLICY = "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'";

const STYLE = `:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
body { margin: 0; background: light-dark(#f7f7f4, #111416); color: light-dark(#1c2321, #e3e7e8) }
main { max-width: 380px; margin: 14vh auto 0; padding: 26px 30px; border-radius: 10px; overflow-wrap: anywhere;
  border: 1px solid light-dark(#e6e6e0, #282e33); background: light-dark(#fff, #191d20) }
h1 { margin: 0; font-size: 21px }
p { white-space: pre-wrap }
a { color: light-dark(#0a6c63, #5fd0c1) }
[role=alert] { color: light-dark(#b02a23, #ff9c92) }
input, button { box-sizing: border-box; width: 100%; margin: 4px 0 10px; padding: 8px 10px; border-radius: 6px;
  border: 1px solid light-dark(#8d948f, #727e86); font: inherit }
button { border: 0; background: light-dark(#0a6c63, #5fd0c1); color: light-dark(#fff, #191d20); font-weight: 600 }`;

/** True for a browser's visit to an address, and false for a script's request. */
export function isVisit({ headers }: FastifyRequest): boolean {
  return headers.accept?.includes("text/html") ?? false;
}

/** A page for a person, and JSON for a script. */
export function refuse(request: FastifyRequest, reply: FastifyReply, status: number, error: string): FastifyReply {
  if (!isVisit(request)) return reply.code(status).type("application/json").send({ error });
  const wayOn = status === 403 ? "" : '<p><a href="/">All runs</a></p>';
  return sendPage(reply, status, "This cannot be shown", `<p>${escapeHtml(error)}</p>${wayOn}`);
}

export interface SignIn {
  /** What the explorer takes, such as "password". */
  secret: string;
  /** Where the person was going. */
  next: string;
  wrong: boolean;
}

export function sendSignIn(reply: FastifyReply, { secret, next, wrong }: SignIn): FastifyReply {
  const form = `<p>Give the ${secret} that <code>rastro ui</code> was started with, or open the link if it printed one.</p>
${wrong ? `<p role="alert">That is not the ${secret}.</p>` : ""}
<form method="post" action="/sign-in?${escapeHtml(String(new URLSearchParams({ next })))}">
<label>${secret[0].toUpperCase()}${secret.slice(1)}
<input type="password" name="secret" autocomplete="current-password" required autofocus></label>
<button>Sign in</button></form>`;
  return sendPage(reply, 401, "Sign in to Rastro", form);
}

function sendPage(reply: FastifyReply, status: number, title: string, body: string): FastifyReply {
  const head = `<meta name="viewport" content="width=device-width"><title>${title}</title><style>${STYLE}</style>`;
  return reply
    .code(status)
    .type("text/html; charset=utf-8")
    .header("content-security-policy", POLICY)
    .send(`<!doctype html><html lang="en">${head}<main><h1>${title}</h1>${body}</main></html>`);
}
