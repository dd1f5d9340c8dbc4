import { parsePath } from "../../../engine/core/request-path.ts";
import type { Visit } from "../../core/request.ts";
import type { SiteFile } from "../../files/site-file.ts";

/** Whether the visit must sign in before anything is done with its path. */
export function urlNeedsUser(visit: Visit): boolean {
  const { site: { config, guarded }, path, destination: { mount } } = visit;
  if (!config.auth || visit.user !== undefined) return false;
  if (!guarded || guarded.coversUrl(path.segments.slice(mount))) return true;
  // Site code reads the path from a `URL`, which has its own idea of these two characters.
  return /^[^?]*[\\#]/.test(visit.socket.client.path) &&
    guarded.coversUrl(parsePath(visit.url.pathname).segments.slice(mount));
}

/** The same for a file, which gets the segments from `used` on. */
export function fileNeedsUser({ site, user, path }: Visit, file: SiteFile, used: number): boolean {
  return user === undefined && site.guarded?.coversFile(file, path.segments.slice(used)) === true;
}
