import { getField } from "../../../engine/core/fields.ts";
import type { FileStat } from "../../../engine/files/stat.ts";
import { contentType } from "../../../engine/files/types.ts";
import { escaped, joined } from "../../../engine/util/markup.ts";
import { BodyProvider } from "../../code/client-data.ts";
import type { Script } from "../../code/script.ts";
import type { SiteRequest } from "../../core/request.ts";
import { readText } from "../../data/text.ts";
import { perVersion } from "../../files/per-version.ts";
import type { SiteFile } from "../../files/site-file.ts";
import { runFor } from "../../runtime/async-context.ts";
import type { Kind, KindServices } from "../kind.ts";

const ENDING = /\.dyn(\.[a-z\d]+)?$/i;
const MARKUP = /^[^;]*(?:html|xml)\b/i;

interface Template {
  script: Script;
  body: BodyProvider;
}

/** `*.dyn.<ext>`: the body of a template literal. */
export function templateKind({ graph, imports }: KindServices): Kind {
  const ready = new WeakMap<FileStat, Template>();
  const compile = perVersion(async (stat): Promise<Template> => {
    const { path } = stat, source = readText(path);
    // Imported only now, as they load the parser, and after that read has shown that files can be
    // opened: the runtime never retries an import that has failed.
    const { translate } = await import("./translate.ts");
    const { compileScript } = await import("../../code/script.ts");
    const code = translate(source, path);
    const script = compileScript(code, graph.scriptUrl(path), imports);
    const body = new BodyProvider({ path, script: code }, graph);
    return ready.getOrInsert(stat, { script, body });
  });
  const types = new WeakMap<SiteFile, OutputType>();

  function render(
    request: SiteRequest,
    file: SiteFile,
    { script }: Template,
  ): void | Promise<void> {
    const { reply, hops } = request,
      { type, isMarkup } = types.getOrInsertComputed(file, outputType);
    reply.defaultType = type;
    const inMarkup = request.site.config.escape ? escaped : joined;
    // Asked for each value, since the template itself may turn its type into HTML.
    const inText = (value: unknown): string =>
      MARKUP.test(getField(reply.fields, "content-type") ?? "") ? inMarkup(value) : String(value);
    const send = (text: unknown): void => {
      // A template that is a router may have handed the request on.
      if (request.hops === hops) request.socket.close(text as string);
    };
    const text = runFor(reply, () => script(request, file, isMarkup ? inMarkup : inText));
    return text instanceof Promise ? text.then(send) : send(text);
  }

  function answer(request: SiteRequest, file: SiteFile): void | Promise<void> {
    const template = ready.get(file.stat);
    if (!template) return compile(file.stat).then(() => answer(request, file));
    const data = template.body.provide(request);
    return data
      ? data.then(() => render(request, file, template))
      : render(request, file, template);
  }

  return {
    name: "template",
    ending: ENDING,
    extension,
    check: async (file) => void await compile(file.stat),
    answer,
  };
}

interface OutputType {
  type: string;
  isMarkup: boolean;
}

function extension(name: string): string {
  return ENDING.exec(name)?.[1] ?? ".html";
}

/** A symlink that is not named as a template has the type of the one that it leads to. */
function outputType({ name, stat }: SiteFile): OutputType {
  const type = contentType(extension(ENDING.test(name) ? name : stat.path));
  return { type, isMarkup: MARKUP.test(type) };
}
