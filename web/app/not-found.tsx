import type { ReactNode } from "react";
import { Heading } from "../parts/heading.tsx";
import { Link } from "../parts/link.tsx";
import { Empty } from "../parts/states.tsx";

export default function NotFound(): ReactNode {
  return (
    <>
      <Heading title="No such page" />
      <Empty title="Nothing is at this address">
        Start from <Link href="/">the list of runs</Link>.
      </Empty>
    </>
  );
}
