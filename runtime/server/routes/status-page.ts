import type { FastifyInstance } from "fastify";
import { escapeHtml } from "../../access/escape-html.ts";
import { type Job, jobReport } from "../jobs/job.ts";
import type { Services } from "../services.ts";

/** Anything that is not markup is text, and is escaped. */
type Cell = string | { html: string };

const SHOWN_JOBS = 50;
const MAX_MESSAGE = 200;
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'";

const STYLE = `:root { color-scheme: light dark; font: 14px/1.5 system-ui, sans-serif }
body { max-width: 1200px; margin: 0 auto; padding: 24px; background: light-dark(#f7f7f4, #111416);
  color: light-dark(#1c2321, #e3e7e8) }
h1 { margin: 0; font-size: 21px }
h2 { margin: 28px 0 8px; font-size: 16px }
h2 span, th, p { color: light-dark(#5b6562, #9aa4a7); font-weight: normal }
p { margin: 0 }
section { overflow-x: auto }
table { width: 100%; border-collapse: collapse; background: light-dark(#fff, #191d20) }
th, td { padding: 6px 12px; border: solid light-dark(#e6e6e0, #282e33); border-width: 1px 0; text-align: left;
  vertical-align: top }
td { max-width: 32em; overflow-wrap: break-word }
time, a { white-space: nowrap }
a { color: light-dark(#0a6c63, #5fd0c1) }`;

export function addStatusPage(app: FastifyInstance, services: Services): void {
  app.get("/", async (_request, reply) => {
    const page = `<!doctype html><html lang="en"><meta name="viewport" content="width=device-width">
<title>Rastro job server</title><style>${STYLE}</style><main><h1>Rastro job server</h1>
<p>As of ${time(new Date().toISOString()).html} UTC. <a href="openapi.json">openapi.json</a> describes the routes.</p>
${[...(await jobSections(services)), contextSection(services), await binarySection(services)].join("\n")}</main></html>`;
    reply.header("content-security-policy", POLICY).header("cache-control", "no-store");
    return reply.type("text/html; charset=utf-8").send(page);
  });
}

async function jobSections({ book, settings }: Services): Promise<string[]> {
  const jobs = await book.list();
  const heads = ["Job", "Workflow", "Binary", "Context", "Started", "Duration", "Run"];
  const row = (job: Job): Cell[] => {
    const { jobId, classPath, appName = "", context, startTime, endTime, runId, failure } = job;
    const { duration, explorer } = jobReport(settings.explorerUrl, job);
    const cause = failure ? [`${failure.errorClass}: ${failure.message.split("\n")[0]}`.slice(0, MAX_MESSAGE)] : [];
    const times = [time(startTime), endTime ? duration : ""];
    const id = link(`jobs/${jobId}`, jobId.slice(0, 8));
    return [id, classPath, appName, context, ...times, link(explorer, runId), ...cause];
  };
  const jobSection = (title: string, statuses: Job["status"][], columns: string[]): string => {
    const own = jobs.filter(({ status }) => statuses.includes(status));
    return section(title, columns, own.slice(0, SHOWN_JOBS).map(row), own.length);
  };
  return [
    jobSection("Running jobs", ["RUNNING"], heads),
    jobSection("Finished jobs", ["FINISHED"], heads),
    jobSection("Failed and killed jobs", ["ERROR", "KILLED"], [...heads, "Cause"]),
  ];
}

function contextSection({ contexts }: Services): string {
  const rows = contexts.names().map((name) => {
    const { plan, startTime } = contexts.get(name);
    return [link(`contexts/${encodeURIComponent(name)}`, name), plan.settings.master, time(startTime)];
  });
  return section("Contexts", ["Name", "Master", "Started"], rows);
}

async function binarySection({ binaries }: Services): Promise<string> {
  const rows = (await binaries.list()).map(([name, { kind, uploadTime }]) => [name, kind, time(uploadTime)]);
  return section("Binaries", ["Name", "Type", "Uploaded"], rows);
}

function section(title: string, heads: string[], rows: Cell[][], total = rows.length): string {
  const line = (tag: string, cells: Cell[]): string =>
    `<tr>${cells.map((cell) => `<${tag}>${typeof cell === "string" ? escapeHtml(cell) : cell.html}</${tag}>`).join("")}</tr>`;
  const count = total > rows.length ? `the newest ${rows.length} of ${total}` : total;
  const table = `<table>${line("th", heads)}${rows.map((cells) => line("td", cells)).join("\n")}</table>`;
  return `<section><h2>${title} <span>(${count})</span></h2>${total > 0 ? table : "<p>None.</p>"}</section>`;
}

function link(address: string, text: string): { html: string } {
  return { html: `<a href="${escapeHtml(address)}">${escapeHtml(text)}</a>` };
}

function time(iso: string): { html: string } {
  return { html: `<time>${escapeHtml(iso.slice(0, 19).replace("T", " "))}</time>` };
}
