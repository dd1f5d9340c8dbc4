import { dirname, resolve } from "node:path";
import { HttpError } from "../../engine/core/errors.ts";
import { namesBelow } from "../../engine/files/paths.ts";
import { URL } from "../../engine/runtime/globals.ts";
import { quote } from "../../engine/util/text.ts";
import { readText } from "../data/text.ts";
import { FileFault } from "../errors/fault.ts";
import type { FileAccess } from "../files/access.ts";
import { perVersion } from "../files/per-version.ts";
import type { Notice, SiteFile } from "../files/site-file.ts";
import type { Kind, KindServices } from "./kind.ts";

/** `*.link`: the path of a file to process in its place, or a URL to redirect to. */
export function linkKind({ options, rules: { tree }, serveFile }: KindServices): Kind {
  const read = perVersion(({ path }) => readLink(path, options.dataLimits.maxDataFile));

  /** The file that a link names, or the fault that says why there is none. */
  function follow(access: FileAccess, link: SiteFile, target: string): SiteFile | FileFault {
    let why = "";
    const onNotice = ({ text }: Notice): string => why ||= `: ${text}`;
    const paths = [
      resolve(dirname(link.path), target),
      resolve(options.root, target),
      resolve(options.root, `./${target}`),
    ];
    for (const path of paths) {
      // From the site's folder where possible, which may be a symlink to anywhere.
      const from = [access.root, tree.top].find((folder) => namesBelow(folder.path, path));
      const file = from && access.fileForOwnerAt(namesBelow(from.path, path)!, onNotice, from);
      if (file) return file;
    }
    return new FileFault(link.path, `${quote(target)} is no file in http/ to be served${why}`, 1);
  }

  const kind: Kind = {
    name: "link",
    ending: /\.link$/i,
    check(first, access): void | Promise<void> {
      const passed = new Set<string>();
      let file = first;
      while (file.kind === kind) {
        const target = read(file.stat);
        if (target instanceof URL) return;
        if (passed.has(file.stat.path)) {
          throw new FileFault(first.path, "the link leads round in a loop", 1);
        }
        passed.add(file.stat.path);
        const next = follow(access, file, target);
        if (next instanceof FileFault) throw next;
        file = next;
      }
      // It may lie outside every site's folder, where nothing else would look at it.
      return (file.kind as Kind | undefined)?.check?.(file, access);
    },
    answer(request, link): void | Promise<void> {
      const target = read(link.stat);
      if (target instanceof URL) return request.redirect(302, target.href);
      const file = follow(request.site.access!, link, target);
      if (!(file instanceof FileFault)) return serveFile(request, file);
      options.log.warn(file.message);
      throw new HttpError(404, "The link leads to no file", { cause: file });
    },
  };
  return kind;
}

function readLink(file: string, maxBytes: number): URL | string {
  const lines = readText(file, maxBytes).split(/\r\n?|\n/).map((line) => line.trim());
  const [text, second] = lines.filter((line) => line);
  if (!text) throw new FileFault(file, "the link is empty; it must hold a path or a URL", 1);
  if (second) {
    throw new FileFault(file, "a link holds one path or URL only", lines.lastIndexOf(second) + 1);
  }
  // "Copy as path" on Windows adds the quotes.
  const target = text.replace(/^"(.*)"$/, "$1");
  if (!/^[a-z][a-z\d+.-]+:\/\/|^(?:mailto|tel):/i.test(target)) return target.replaceAll("\\", "/");
  const url = URL.parse(target);
  if (!url) throw new FileFault(file, `${quote(target)} is not a valid URL`, 1);
  return url;
}
