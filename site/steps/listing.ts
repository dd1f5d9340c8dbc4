import { HttpError } from "../../engine/core/errors.ts";
import type { Step } from "../core/pipeline.ts";
import type { SiteRequest } from "../core/request.ts";
import type { SiteFolder } from "../files/tree.ts";
import { HTML } from "../pages/layout.ts";
import { type ListedFile, listingPage } from "../pages/listing.ts";

/** Answers with a folder's listing, when that is what the look-up found. */
export const listFolder: Step = (request, next) => {
  const { socket, path: { segments } } = request, folder = request.target!.listing;
  if (!folder) return next(request);
  if (socket.client.method !== "GET" && socket.client.method !== "HEAD") {
    throw new HttpError(405, "A listing can only be read", { headers: { allow: "GET, HEAD" } });
  }
  if (folder.real.isUnlisted) throw new HttpError(403, "This account may not list the folder");
  const files = folder.real.names.flatMap((name) => listed(request, folder, name) ?? []);
  request.reply.defaultType = HTML;
  const hasParent = segments.length > request.prefixLength;
  socket.close(listingPage(segments, files, hasParent, request.forwardedPrefix));
};

/** An entry is shown only if it is a folder or a static file that this visitor could get. */
function listed(request: SiteRequest, folder: SiteFolder, name: string): ListedFile | undefined {
  const { site, user } = request, access = site.access!;
  const guarded = user === undefined ? site.guarded : undefined;
  try {
    const inner = access.enter(folder, name);
    if (inner) {
      const shown = access.isVisible(inner) && !guarded?.coversFolder(inner);
      return shown ? { name, stat: folder.real.child(name)! } : undefined;
    }
    const file = access.fileForVisitor(folder, name);
    if (!file || file.kind || access.accessError(name, file)) return undefined;
    return guarded?.coversFile(file) ? undefined : file;
  } catch (error) {
    // One closed folder, such as lost+found, must not fail the whole listing.
    if (!(error instanceof Deno.errors.PermissionDenied)) throw error;
  }
}
