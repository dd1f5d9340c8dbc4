import { HttpError } from "../../engine/core/errors.ts";
import { FileSender, type StaticFile, staticFile } from "../../engine/files/sender.ts";
import type { FileStat } from "../../engine/files/stat.ts";
import { contentType } from "../../engine/files/types.ts";
import type { FileHandler } from "../core/pipeline.ts";
import type { FileAccess } from "../files/access.ts";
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
      known = staticFile(file.stat, contentType(file.name), (ending) => {
        const copy = site.access!.fileForOwner(file.folder, file.name + ending);
        return copy?.kind ? undefined : copy?.stat;
      }, file.path);
      known.admits = (opened) => isStillServed(site.access!, file, opened);
      described.set(file, known);
    }
    return sender.send(reply, known);
  };
}

/** The rules that go by more than a name, for a file that took the place of the one looked up. */
function isStillServed({ rules }: FileAccess, file: SiteFile, opened: FileStat): boolean {
  if (rules.withheld.has(opened, file.name)) return false;
  const isVideo = opened.path === file.stat.path &&
    [file.name, opened.path].some((name) => /\.ts$/i.test(name));
  return !isVideo || rules.isVideo(opened);
}
