import { type ReactNode, useState } from "react";
import { apiUrl } from "../data/addresses.ts";
import { Failure } from "../parts/states.tsx";

export function Picture({ run, path, kind }: { run: string; path: string; kind: "image" | "fits" }): ReactNode {
  const url = apiUrl(kind === "fits" ? "fits.png" : "file", { run, path });
  const [failed, setFailed] = useState<string>();
  if (failed === url)
    return <Failure message="The picture is damaged, or did not arrive." retry={() => setFailed(undefined)} />;
  return <img className={`picture ${kind}`} src={url} alt={path} onError={() => setFailed(url)} />;
}
