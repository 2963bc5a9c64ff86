import { join, relative, resolve } from "node:path";
import { realPath } from "../../disk/real-path.ts";
import { InputError } from "../../model/errors.ts";
import { isInside } from "../../model/is-inside.ts";

/** `rastro reproduce` sets it for the run that it starts, to a `Confinement` as JSON. */
export const CONFINEMENT_VARIABLE = "RASTRO_SAVE_INSIDE";

export interface Confinement {
  /** The real path of the only folder in which the run may save. */
  into: string;
  /** The folder of the recorded run that `into` stands for. */
  root: string;
}

/** Where the results go that a script saves or publishes at a path. It is that path, unless the run is confined. */
export function destinationOf(path: string): string {
  const setting = process.env[CONFINEMENT_VARIABLE];
  if (!setting) return path;
  const { into, root }: Confinement = JSON.parse(setting);
  if (isInside(into, realPath(resolve(path)))) return path;
  const outside = isInside(into, resolve(path)) ? realPath(resolve(path)) : resolve(path);
  const places = [
    ...(isInside(root, outside) ? [join(into, relative(root, outside))] : []),
    join(into, "elsewhere", outside),
  ];
  const place = places.find((each) => isInside(into, realPath(each)));
  if (place === undefined) throw new InputError(`${path} leads out of ${into}, and this run may save only there.`);
  // A slash at the end makes a name with an extension a folder.
  return path.endsWith("/") ? `${place}/` : place;
}
