import NextLink from "next/link";
import type { ComponentProps } from "react";

/** A table of fifty links must not make fifty requests. */
export function Link(props: ComponentProps<typeof NextLink>) {
  return <NextLink prefetch={false} {...props} />;
}
