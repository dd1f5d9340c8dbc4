import { HttpError } from "../../engine/core/errors.ts";
import { FileSender, type StaticFile, staticFile } from "../../engine/files/sender.ts";
import { contentType } from "../../engine/files/types.ts";
import type { FileHandler } from "../core/pipeline.ts";
import type { SiteFile } from "../files/site-file.ts";

const ALLOW = "GET, HEAD, OPTIONS";

/** Sends files that are of no other kind. */
export function staticFiles(): FileHandler {
  const sender = new FileSender();
  const described = new WeakMap<SiteFile, StaticFile>();

  return ({ reply, site, socket: { client: { method } } }, file) => {
    if (method !== "GET" && method !== "HEAD" && reply.status === 200) {
      if (method !== "OPTIONS") {
        throw new HttpError(405, "A static file can only be read", { headers: { allow: ALLOW } });
      }
      reply.status = 204;
      reply.fields.push("allow", ALLOW);
      return reply.end();
    }
    let known = described.get(file);
    if (!known) {
      const access = site.access!;
      known = staticFile(
        file.stat,
        contentType(file.name),
        (ending) => access.compressedCopy(file, ending),
        file.path,
      );
      known.admits = (...opened) => access.admits(file, ...opened);
      described.set(file, known);
    }
    return sender.send(reply, known);
  };
}
