import type { ReactNode } from "react";
import type { Software } from "../../runtime/model/observations.ts";
import { Name } from "../parts/name.tsx";
import { Table } from "../parts/table.tsx";

type Listed = Omit<Software, "kind"> & { steps?: string[]; mixed?: boolean };

export function SoftwareTable({ software, withSteps }: { software: Listed[]; withSteps?: boolean }): ReactNode {
  return (
    <Table head={["Name", "Version", "From", ...(withSteps ? ["Steps"] : [])]} tall={withSteps}>
      {software.map(({ name, role, version, source, package: owner, path, contentId, steps, mixed }, at) => (
        <tr key={at}>
          <td>
            <span className={role === "program" ? "strong" : undefined}>{name}</span>
            {mixed && <span className="tag removed after">mixed versions</span>}
          </td>
          <td className="path wraps">
            {version ?? <span className="muted">none stated; {contentId.slice(0, 7)}</span>}
          </td>
          <td className="path wraps muted" title={`${path} (${contentId})`}>
            {source ? `${source}${owner && owner !== name ? `: ${owner}` : ""}` : <Name>{path}</Name>}
          </td>
          {withSteps && (
            <td className="wraps">
              <Name>{steps?.join(", ") ?? ""}</Name>
            </td>
          )}
        </tr>
      ))}
    </Table>
  );
}
